"""The errors of a solve."""

import math


class SolveError(RuntimeError):
    """The solver gave no answer that can be trusted; the message says why."""


class InfeasibleError(SolveError):
    """No dispatch satisfies every constraint."""


class TimeLimitError(SolveError):
    """The time ran out before there was both a feasible cost and a lower bound."""

    lower_bound = -math.inf  # on the cost, as far as the solve had proved one


class Stalled(Exception):
    """The decomposition no longer closes the gap, so one LP must take over. Users never see it."""
