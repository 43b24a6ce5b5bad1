"""A bound on a network's optimum, from its constraints summed over ever finer segments."""

from esom._adapters.network import NetworkAdapter
from esom._case.decisions import Decisions
from esom._guided.bounds import Bound
from esom._guided.networks.designs import DesignSearch
from esom._guided.request import Request
from esom._guided.trial import Trial, best_first
from esom._networks.aggregation import relaxed, segments
from esom._networks.solving import solve_program

_FINENESS = (0.25, 1.0, 2.5)  # multiples of the usual number of segments
_MOST_SEGMENTS = 0.5  # of the snapshots; with more, the full network is hardly slower


class SegmentBound(Bound):
    def __init__(self, model: NetworkAdapter, request: Request, designs: DesignSearch) -> None:
        super().__init__(model, request)
        self._full, self._designs, self._segments = model.full, designs, 0

    def tighten(self, trials: list[Trial]) -> Decisions | None:
        full, found = self._full, self._designs.evaluations
        best = found[trials.index(best_first(trials)[0])]
        for finer in _FINENESS:
            segment_of = segments(full, best.x[full.capacities.columns], [best.duals], finer)
            if self._segments < segment_of.max() + 1 <= _MOST_SEGMENTS * len(segment_of):
                self._segments, budget = segment_of.max() + 1, self._budget
                program = relaxed(full, segment_of)
                solved = solve_program(program, budget.settings, budget.clock(), interior=True)
                self.lower = max(self.lower, solved.lower_bound)
                return None
        return super().tighten(trials)
