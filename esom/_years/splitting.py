"""Train years, on which a model is reduced, and test years, on which its decisions are judged."""

from typing import TYPE_CHECKING, Any

import numpy as np

from blendjax._support.messages import quote
from esom._adapters.adapter import DEFAULTS, Adapter
from esom._adapters.choosing import ModelLike, as_model
from esom._adapters.solution import Solution
from esom._case.boundaries import Starts
from esom._case.calendar import Years, as_ranges
from esom._case.decisions import Decisions
from esom._lp.settings import Settings
from esom._years.levels import carried_over

if TYPE_CHECKING:
    from blendjax import Reduction

_ROUNDING = 1e-4  # of a series' largest value, as in a file of few digits


def select_years(case: ModelLike, years: Years) -> Any:
    """The same system over some of its weather years, end to end.

    **With dates**, a year runs from the first date to its anniversary, so July to June works too,
    and is named by the year in which it begins. The dates are a network's snapshots, a column
    `time` in `profiles.csv`, or the index given to `Case.with_profiles`. Leap days may be there or
    not, and years may be missing. A typical year, whose months come from different years, is one.

    **Without dates**, or with the same dates in each year, years count from 1 and last 8760 hours,
    and times are step numbers. If the horizon holds leap days or years of 52 weeks, it is cut
    evenly into whole days, which can be a day off.

    Fewer than 28 days after the last whole year belong to it. Reduce years that do not follow one
    another with `esom.reduce`, since `blendjax.reduce` refuses the gap in their dates.

    Args:
        case: A `Case`, a `pypsa.Network`, or the path of either.
        years: A year, several, or a text such as "1990-1999,2005". Without dates, years count
            from 1.

    Returns:
        A new case or network. A network's `objective` and `generators` weightings keep their
        sums, so its capital costs, its global constraints and your own sums over the weightings
        keep their meaning. Its delays are scaled with them. A store that does not cycle may gain
        or lose only these years' share: `esom` holds it to that, but PyPSA's `optimize` does not.

    Raises:
        ValueError: If there is no such year, or the model is one of your own. If the network has
            investment periods, or something that happens only once, such as a ramp from `p_init`.

    Example:
        >>> import esom
        >>> esom.select_years(esom.synthetic_case(years=3), "1-2").steps
        17520
    """
    model = as_model(case)
    return model.of_years(model.calendar.chosen(years, "years")).source


def split(
    model: Adapter, train_years: Years | None, test_years: Years | None
) -> tuple[list[int], list[int]]:
    """Both lists. The one that is not given holds the other years; by default all train."""
    calendar = model.calendar
    test = [] if test_years is None else calendar.chosen(test_years, "test years")
    if train_years is None:
        if not (train := [year for year in calendar.years if year not in test]):
            raise ValueError(f"test years: {as_ranges(test)} leaves no year to train on")
        return train, test
    train = calendar.chosen(train_years, "train years")
    if test_years is None:
        test = [year for year in calendar.years if year not in train]
    if both := [year for year in test if year in train]:
        raise ValueError(f"train years and test years share {as_ranges(both)}; keep them apart")
    return train, test


def part_of(model: Adapter, years: list[int]) -> Adapter:
    return model if years == model.calendar.years else model.of_years(years)


def held_out(model: Adapter, train_years: Years | None, test_years: Years | None) -> Adapter:
    """`model` itself if neither is given."""
    if train_years is None and test_years is None:
        return model
    train, test = split(model, train_years, test_years)
    if not test:
        raise ValueError(f"train years: {as_ranges(train)} leaves no year to test on")
    return HeldOut(model.of_years(train), model.of_years(test))


def check_trained_on(train: Adapter, reduction: "Reduction", test: Adapter | None = None) -> None:
    """Refuse a reduction that may have seen the weather that it is to be tested on.

    A multiple of a train series, as in a scenario of higher demand, passes unless `test` has it.
    """
    years = as_ranges(train.calendar.years)
    hint = f"give its own years as the train years, or reduce esom.select_years(case, {years!r})"
    if reduction.steps != train.steps:
        raise ValueError(
            f"the reduction covers {reduction.steps} steps, but the train years have "
            f"{train.steps}; {hint}"
        )
    for name in train.series.columns.intersection(reduction.original.columns):
        ours, theirs = (frame[name].to_numpy(float) for frame in (train.series, reduction.original))
        if _same(ours, theirs):
            continue
        is_multiple = _same(ours * np.nansum(ours * theirs) / (np.nansum(ours**2) or 1.0), theirs)
        if not is_multiple or test is None or _holds_a_year(theirs, test, name):
            raise ValueError(
                f"the reduction's series {quote(name)} is not that of the train years ({years}), "
                f"so it may have seen the test years; {hint}"
            )


def _same(ours: np.ndarray, theirs: np.ndarray) -> bool:
    return not (np.abs(ours - theirs) > _ROUNDING * np.nanmax(np.abs(ours), initial=0.0)).any()


def _holds_a_year(values: np.ndarray, test: Adapter, name: str) -> bool:
    for year in test.calendar.years:
        run = test.series[name].to_numpy(float)[test.calendar.rows([year])]
        starts = range(len(values) - len(run) + 1)
        if any(_same(run, values[start : start + len(run)]) for start in starts):
            return True
    return False


class HeldOut(Adapter):
    """Its series and its reduced model are those of `train`, and its full model is `test`."""

    def __init__(self, train: Adapter, test: Adapter) -> None:
        self.train, self.test = train, test
        self.source, self.name, self.step_hours = train.source, train.name, train.step_hours
        self.series, self.calendar = train.series, train.calendar
        self.least_cost, self.scales_to_year = test.least_cost, test.scales_to_year
        self.depends_on_periods = test.depends_on_periods
        self.extra_functionality = getattr(test, "extra_functionality", None)  # for `pools.pack`

    @property
    def note(self) -> str:
        train, test = (as_ranges(one.calendar.years) for one in (self.train, self.test))
        return (
            f"the reduced model is that of the train years ({train}); the cost in full and the "
            f"optimum are those of the test years ({test}), as one horizon"
        )

    @property
    def parts(self) -> dict[str, int]:
        return self.train.parts

    def solve(self, reduction: "Reduction", settings: Settings = DEFAULTS) -> Solution:
        check_trained_on(self.train, reduction, self.test)
        return self.train.solve(reduction, settings)

    def reduced_network(self, reduction: "Reduction") -> Any:
        return self.train.reduced_network(reduction)

    def evaluate(
        self, decisions: Decisions, settings: Settings = DEFAULTS, period: int | None = None
    ) -> Solution:
        period = self.steps_in_period(period)
        decisions = carried_over(decisions, self.train, self.test, period)
        return self.test.evaluate(decisions, settings, period)

    def optimum(
        self, settings: Settings = DEFAULTS, period: int | None = None, starts: Starts = ()
    ) -> Solution:
        return self.test.optimum(settings, period)  # `starts` are steps of the train years

    def bound_on_optimum(self, evaluation: Solution, settings: Settings) -> float:
        return self.test.bound_on_optimum(evaluation, settings)

    def check_settings(self, settings: Settings) -> None:
        self.test.check_settings(settings)

    def digest(self) -> str | None:
        return self.test.digest()

    def gap(self, settings: Settings) -> float:
        return self.test.gap(settings)


def train_and_test(model: Adapter) -> tuple[Adapter, Adapter]:
    """What a method may see, and what its decisions are evaluated on."""
    return (model.train, model.test) if isinstance(model, HeldOut) else (model, model)
