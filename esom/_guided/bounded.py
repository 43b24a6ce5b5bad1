"""A reduction with proved bounds on its regret."""

from dataclasses import dataclass, fields
from typing import Any

from blendjax import Reduction


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BoundedReduction(Reduction):
    """What `reduce` returns for `max_regret`: a `Reduction` with bounds on its regret.

    The bounds hold for the model and the weather years that were reduced. `save` keeps them only as
    text, in `notes`.

    `esom regret --max-regret` takes the optimum from these bounds, so its status is "bounded" and
    its `optimum` is only the least cost found: read `regret_high`, not `regret_percent`. With years
    held out, their optimum is computed as usual. The command exits with 0 also without a proof.

    Attributes:
        max_regret: The regret that was asked for, as a share.
        interval: The least and the most that the regret can be, in percent.
        optimum_bounds: The least and the most that the full model's optimum can be. Pass them to
            `regret` as `optimum`, which then does not compute it.
        original, representatives, weights, indices, distances, method, kind: As in `Reduction`.
        step_hours, groups, sets, scales, segments, pick_distances, seconds, notes: Likewise.
    """

    max_regret: float
    interval: tuple[float, float]
    optimum_bounds: tuple[float, float]

    @property
    def proved(self) -> bool:
        """Whether the regret is proved to be at most `max_regret`."""
        return self.interval[1] <= 100 * self.max_regret

    def apply(self, frame: Any) -> Reduction:
        """As `Reduction.apply`. The bounds do not carry over.

        Args:
            frame: The other series.

        Returns:
            A plain reduction of `frame`.
        """
        return Reduction(**plain_fields(self)).apply(frame)


def plain_fields(reduction: Reduction) -> dict[str, Any]:
    return {field.name: getattr(reduction, field.name) for field in fields(Reduction)}
