"""A PyPSA network as a model."""

import hashlib
import json
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import blendjax
from blendjax._exports.pypsa import uneven
from blendjax._support.messages import listing
from blendjax._support.progress import Progress
from esom._adapters.adapter import DEFAULTS, Adapter
from esom._adapters.solution import Solution
from esom._adapters.year_table import StepResults, year_table
from esom._case.boundaries import Starts, period_ends, starts_of
from esom._case.calendar import Calendar
from esom._case.decisions import Decisions
from esom._lp.bounds import SMALLEST_GAP, Bounds, status_for_gap
from esom._lp.checking import ACCURATE_COST, ProgramSolution, padded
from esom._lp.clock import Clock
from esom._lp.scaling import ProgramUnits
from esom._lp.settings import Settings
from esom._networks import Network
from esom._networks.bounds import bound_from_duals
from esom._networks.checks import check_network
from esom._networks.designs import decisions_of, design_of
from esom._networks.operation import operate, optimise
from esom._networks.program import ExtraFunctionality, NetworkProgram, unsolved_copy
from esom._networks.quiet import quietly
from esom._networks.reduced import (
    TIE_BREAK,
    at_true_prices,
    reduced_network,
    reduced_program,
    untied_optimum,
)
from esom._networks.results import investment_tables, operation_tables, solved_network
from esom._networks.shedding import unserved_power
from esom._networks.solving import check_solver
from esom._networks.years import (
    costed_years,
    over_snapshots,
    snapshot_hours,
    snapshots_in_hours,
)

if TYPE_CHECKING:
    from blendjax import Reduction

_UNLIMITED = "extendable at no cost, so no decision and left free in every solve: {}"
_ROLES = {"demand": ("loads-p_set:",), "supply": ("generators-p_max_pu:", "generators-p_set:")}


class NetworkAdapter(Adapter):
    """`source` is never changed. The full program is stated once, when it is first needed."""

    def __init__(
        self,
        network: Network,
        name: str,
        extra_functionality: ExtraFunctionality | None = None,
        notes: tuple[str, ...] = (),
    ) -> None:
        check_network(network)
        self.source, self.name, self.notes = network, name, notes
        self.extra_functionality = extra_functionality
        # Snapshots that differ in length are solved as they are, but reduced in equal steps.
        self._lengths, self.step_hours = uneven.steps_in_snapshots(network)
        self.costed_years = costed_years(network)
        self._evaluations = weakref.WeakKeyDictionary[Solution, ProgramSolution]()
        self._last_reduced: tuple[Reduction, Network] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """For a worker: without what was computed, and without a solver's handle."""
        with quietly():
            network = unsolved_copy(self.source)
        arguments = network, self.name, self.extra_functionality, self.notes
        return type(self), arguments, {"calendar": self.calendar}

    @cached_property
    def calendar(self) -> Calendar:
        times = self.source.snapshots.get_level_values(-1)
        return Calendar.of(times, snapshot_hours(self.source, self.step_hours))

    @cached_property
    def series(self) -> pd.DataFrame:  # type: ignore[override]
        with quietly():
            return blendjax.from_pypsa(self.source)

    @cached_property
    def full(self) -> NetworkProgram:
        return NetworkProgram.of(self.source, self.extra_functionality)

    @property
    def steps(self) -> int:
        return int(self._lengths.sum())

    def in_equal_steps(self) -> "NetworkAdapter":
        if self.steps == len(self._lengths):
            return self
        with quietly():
            network = uneven.evenly_spaced(self.source)
        return NetworkAdapter(network, self.name, self.extra_functionality, self.notes)

    @property
    def parts(self) -> dict[str, int]:
        network = self.source
        return {
            "assets": len(network.generators) + len(network.storage_units) + len(network.stores),
            "lines": len(network.lines)
            + len(network.transformers)
            + len(network.links)
            + len(network.processes),
        }

    @property
    def roles(self) -> dict[str, list[str]]:
        return {
            role: [name for name in self.series if name.startswith(attributes)]
            for role, attributes in _ROLES.items()
        }

    def reduced_network(self, reduction: "Reduction") -> Network:
        if self._last_reduced is None or self._last_reduced[0] is not reduction:
            self._last_reduced = reduction, reduced_network(self.source, reduction)
        return self._last_reduced[1]

    def reduced_program(self, reduction: "Reduction") -> NetworkProgram:
        reduced = self.reduced_network(reduction)
        return reduced_program(self.source, reduced, self.extra_functionality)

    def solve(self, reduction: "Reduction", settings: Settings = DEFAULTS) -> Solution:
        with _stage(settings, "solving the reduced model", SMALLEST_GAP) as bounds:
            stated = self.reduced_program(reduction)
            clock = Clock(settings.time_limit)
            found = untied_optimum(stated, settings, clock, bounds)
            found = at_true_prices(stated, found, settings, clock)
            solution = self._labelled(stated, found, settings, 2 * TIE_BREAK)
            with quietly():
                has_storage = not solution.levels.columns.empty
                levels = blendjax.state_of_charge(solution.network) if has_storage else None
        return self._with_period_levels(solution, levels, reduction.period, starts_of(reduction))

    def evaluate(
        self, decisions: Decisions, settings: Settings = DEFAULTS, period: int | None = None
    ) -> Solution:
        with _stage(settings, "evaluating the decisions", self.gap(settings)) as bounds:
            design = design_of(self.full, decisions)
            found = operate(self.full, design, settings, bounds)
            solution = self._labelled(self.full, found, settings)
        decided = decisions_of(self.full.capacities, design)
        solution = replace(solution, decisions=decided, years=self._years(solution, found))
        solution = replace(solution, price_kind="short-run")
        solution = self._with_period_levels(solution, solution.levels, period, decisions.starts)
        self._evaluations[solution] = found
        return solution

    def optimum(
        self, settings: Settings = DEFAULTS, period: int | None = None, starts: Starts = ()
    ) -> Solution:
        with _stage(settings, "solving the full model", self.gap(settings)) as bounds:
            found = optimise(self.full, settings, Clock(settings.time_limit), bounds, reduced=False)
            solution = self._labelled(self.full, found, settings)
        solution = replace(solution, years=self._years(solution, found))
        return self._with_period_levels(solution, solution.levels, period, starts)

    def bound_on_optimum(self, evaluation: Solution, settings: Settings) -> float:
        units = ProgramUnits.of(self.full.program)
        return bound_from_duals(self.full, units, self._evaluations[evaluation])

    def check_settings(self, settings: Settings) -> None:
        if settings.other_solver:
            check_solver(str(settings.solver))

    def digest(self) -> str:
        """Of the program itself, so it covers whatever `extra_functionality` reads and does."""
        program = self.full.program
        content = hashlib.sha256(json.dumps(list(self.full.capacities.names)).encode())
        matrix = program.matrix.indptr, program.matrix.indices, program.matrix.data
        for array in (program.cost, program.lower, program.upper, *matrix):
            content.update((array + 0.0).astype("<f8").tobytes())
        return content.hexdigest()

    def first_hours(self, hours: float) -> "NetworkAdapter":
        """The snapshots that are left are weighted to stand for all, as those of a case are."""
        if self.source.has_periods:
            raise ValueError("hours cannot cut a network that has investment periods")
        steps = snapshots_in_hours(hours, snapshot_hours(self.source, self.step_hours))
        network = over_snapshots(self.source, np.arange(steps))
        return NetworkAdapter(network, self.name, self.extra_functionality, self.notes)

    def of_years(self, years: Sequence[int]) -> "NetworkAdapter":
        if self.source.has_periods:
            raise ValueError(
                f"{self.name} has investment periods, which are no weather years: its assets "
                "differ from one to the next"
            )
        rows = self.calendar.rows(years)
        network = over_snapshots(self.source, rows)
        part = NetworkAdapter(network, self.name, self.extra_functionality, self.notes)
        part.calendar = self.calendar.take(rows)
        return part

    def _labelled(
        self,
        stated: NetworkProgram,
        found: ProgramSolution,
        settings: Settings,
        least_gap: float = ACCURATE_COST,
    ) -> Solution:
        found = found.judged(max(self.gap(settings), least_gap))
        network, capacities = solved_network(stated, found), stated.capacities
        design = padded(found.x[capacities.columns], found.violation)
        design = np.clip(design, capacities.lower, capacities.upper)
        notes = [_UNLIMITED.format(listing(stated.unlimited))] if len(stated.unlimited) else []
        return Solution(
            cost=found.cost,
            lower_bound=min(found.lower_bound, found.cost),
            status=status_for_gap(found.status, found.cost, found.lower_bound),
            algorithm=found.algorithm,
            decisions=decisions_of(capacities, design),
            borrowed_energy=0.0,
            period_levels=pd.DataFrame(),
            **investment_tables(stated, found.x),
            **operation_tables(network),
            network=network,
            notes=(*self.notes, *notes),
            price_kind="long-run" if len(design) else "short-run",
        )

    def _years(self, solution: Solution, found: ProgramSolution) -> pd.DataFrame | None:
        if self.source.has_periods:
            return None
        steps = StepResults(
            costs=self.full.operating_costs(found.x) / self.costed_years,
            weights=self.source.snapshot_weightings["objective"].to_numpy(float),
            supply=solution.dispatch.to_numpy().clip(min=0).sum(1),
            unserved=unserved_power(solution.network).to_numpy().sum(1),
            borrowed=np.zeros(len(self._lengths)),
        )
        investment = solution.cost_terms["investment"] / self.costed_years
        return year_table(self.calendar, investment, steps)

    def _with_period_levels(
        self, solution: Solution, levels: pd.DataFrame | None, period: int | None, starts: Starts
    ) -> Solution:
        if levels is None:
            levels = pd.DataFrame(index=range(self.steps))
        ends = period_ends(self.steps, self.steps_in_period(period), starts)
        if len(levels) < self.steps:
            ends = np.searchsorted(self._lengths.cumsum(), ends, side="right")
        at_ends = levels.iloc[ends].set_axis(pd.RangeIndex(len(ends), name="period"))
        return replace(solution, period_levels=at_ends.rename_axis(columns=None))


@contextmanager
def _stage(settings: Settings, doing: str, gap: float) -> Iterator[Bounds]:
    progress = Progress(settings.progress, gap)
    bounds = Bounds(progress.bounds)
    with progress, progress.stage(doing), bounds.kept():
        yield bounds
