"""An energy system and its weather."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import pandas as pd

from blendjax._support.durations import lasts_a_year
from blendjax._support.messages import quote, suggestion
from esom._case.boundaries import steps_in_hours
from esom._case.calendar import Calendar
from esom._case.case_fields import case_fields, case_tables, profile_frame
from esom._case.cells import in_range, range_cause
from esom._case.dates import dates_of_index, fitting
from esom._case.errors import CaseError, ErrorAt
from esom._case.schema import STEMS
from esom._case.validation import load_tables


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A checked energy system. Make one with `read_case` or `Case.from_tables`.

    Power is in MW and energy in MWh. An investment cost of NaN means "not investable", and a
    profile named "" means "none". Edits to these frames are not checked, so edit the copies from
    `to_tables` instead.

    Attributes:
        name: A label, which does not enter the model.
        step_hours: The length of a time step.
        operations_weight: A factor on the operating cost.
        assets: A row for each generator, store and converter, with its technology's values.
        demands: `location`, `carrier`, `peak_demand` and `profile`, by id.
        lines: `from`, `to`, `carrier`, the two capacities and `investment_cost`, by id.
        profiles: Steps by profiles of demand, availability and inflow: what is clustered.
        level_profiles: Steps by bounds on the state of charge (level) of seasonal stores.
        dates: The time of each step, or None. They tell the weather years apart, and do not enter
            the model.
    """

    name: str
    step_hours: float
    operations_weight: float
    assets: pd.DataFrame
    demands: pd.DataFrame
    lines: pd.DataFrame
    profiles: pd.DataFrame
    level_profiles: pd.DataFrame
    _: KW_ONLY
    dates: pd.DatetimeIndex | None = None

    @classmethod
    def from_tables(cls, tables: Mapping[str, pd.DataFrame], *, name: str = "case") -> "Case":
        """Check and join the tables of the folder format.

        Args:
            tables: DataFrames by file name without `.csv`. Without "scalars", a step is one hour.
            name: A label for the case.

        Returns:
            The case.

        Raises:
            CaseError: With all errors in the tables. Their `row` is the position in the frame,
                from 0.

        Example:
            >>> import esom
            >>> tables = esom.synthetic_case().first_hours(24).to_tables()
            >>> tables["demand"]["peak_demand"] *= 2
            >>> float(esom.Case.from_tables(tables).demands["peak_demand"].max())
            18800.0
        """
        hourly = pd.DataFrame({"scalar": ["timestep_duration"], "value": [1.0]})
        sources, errors = {"scalars": hourly}, []
        for key, frame in tables.items():
            stem = str(key).removesuffix(".csv")
            if stem not in STEMS:
                errors.append(ErrorAt(quote(key), None, f"unknown table{suggestion(stem, STEMS)}"))
            elif not isinstance(frame, pd.DataFrame):
                raise ValueError(f"tables[{key!r}] must be a DataFrame, not {type(frame).__name__}")
            else:
                sources[stem] = frame
        return cls(name, **case_fields(load_tables(sources, f"the case {quote(name)}", errors)))

    def to_tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the tables that `from_tables` takes: edit them to make a checked variant.

        "profiles" has a column `time` if the case has dates.
        """
        return {stem: table.copy() for stem, table in case_tables(vars(self)).items()}

    @property
    def steps(self) -> int:
        """The number of time steps."""
        return len(self.profiles)

    def first_hours(self, hours: float) -> "Case":
        """The same system over a shorter horizon.

        Args:
            hours: The length to keep, which must be a whole number of steps.

        Returns:
            A new case.

        Raises:
            ValueError: If `hours` is not a whole number of steps within the horizon.
        """
        steps = steps_in_hours(hours, self.steps, self.step_hours, "case")
        return over_steps(self, np.arange(steps))

    def with_profiles(self, frame: pd.DataFrame) -> "Case":
        """The same system in other weather, of any length, in steps of the same duration.

        Args:
            frame: A row for each step, with every column of `profiles`. Its other columns are
                dropped. An index of dates, or with the levels (year, step), gives the `dates`.

        Returns:
            A new case, whose level profiles are repeated or cut to the new length.

        Raises:
            CaseError: If a column is missing or has a value outside [0, 1], or if the dates are
                not one step apart.
        """
        if not isinstance(frame, pd.DataFrame):
            raise ValueError(f"frame must be a DataFrame, not {type(frame).__name__}")
        errors = [] if len(frame) else [ErrorAt("profiles", None, "there are no time steps")]
        values = np.zeros((len(frame), len(self.profiles.columns)))
        for position, name in enumerate(self.profiles.columns):
            count = list(frame.columns).count(name)
            if count != 1:
                cause = "is missing" if count == 0 else f"is there {count} times"
                errors.append(ErrorAt("profiles", None, f"the column {quote(name)} {cause}"))
                continue
            column = pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
            values[:, position] = column
            for step in np.flatnonzero(~in_range(column, "share"))[:1]:
                cause = f"{name} at step {step} {range_cause(column[step], 'share')}"
                errors.append(ErrorAt("profiles", None, cause))
        if errors:
            raise CaseError(f"the new profiles of {quote(self.name)}", errors)
        dates = fitting(dates_of_index(frame.index, self.step_hours), self.step_hours, "the index")
        profiles = profile_frame(pd.DataFrame(values, columns=self.profiles.columns), len(frame))
        new = replace(self, profiles=profiles, dates=dates)
        rows = np.arange(len(frame)) % self.steps
        if dates is not None and lasts_a_year(self.steps * self.step_hours):
            # Anew after each whole year, or leap days would shift the seasons.
            steps = np.rint(calendar_of(new).elapsed() / self.step_hours).astype(int)
            if all(map(lasts_a_year, steps[:-1][np.diff(steps) != 1] * self.step_hours)):
                rows = (steps - 1) % self.steps
        return replace(new, level_profiles=self.level_profiles.iloc[rows].reset_index(drop=True))

    def digest(self) -> str:
        """A SHA-256 hash, in hex, of everything but the name and the dates."""
        content = hashlib.sha256()
        scalars = [float(self.step_hours), float(self.operations_weight), self.steps]
        content.update(json.dumps(scalars).encode())
        for table in (self.assets, self.demands, self.lines):
            cells = [list(table.columns), list(table.index), table.to_numpy(object).tolist()]
            content.update(json.dumps(cells).encode())
        for series in (self.profiles, self.level_profiles):
            content.update(json.dumps(list(series.columns)).encode())
            content.update((series.to_numpy(float) + 0.0).astype("<f8").tobytes(order="C"))
        return content.hexdigest()

    def __repr__(self) -> str:
        return (
            f"Case({self.name!r}: {len(self.assets)} assets, {len(self.demands)} demands, "
            f"{len(self.lines)} lines, {len(self.profiles.columns)} profiles, "
            f"{self.steps} steps of {self.step_hours:g} h)"
        )


def calendar_of(case: Case) -> Calendar:
    dates = _dates(case)
    times = case.profiles.index if dates is None else dates
    return Calendar.of(times, np.full(case.steps, case.step_hours))


def over_steps(case: Case, rows: np.ndarray) -> Case:
    """The same system over some of its steps, end to end."""
    levels, dates = case.level_profiles, _dates(case)
    return replace(
        case,
        profiles=case.profiles.iloc[rows].reset_index(drop=True),
        level_profiles=levels.iloc[rows[rows < len(levels)]].reset_index(drop=True),
        dates=None if dates is None else dates[rows],
    )


def _dates(case: Case) -> pd.DatetimeIndex | None:
    """None too if `dataclasses.replace` gave the case profiles of another length."""
    return case.dates if case.dates is not None and len(case.dates) == case.steps else None
