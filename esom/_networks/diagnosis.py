"""Where and when a network's program is infeasible: the least that its rows must give way."""

from dataclasses import dataclass

import numpy as np

from blendjax._support.messages import counted, listing, quote
from esom._lp.clock import Clock
from esom._lp.diagnosis import least_violations
from esom._lp.errors import InfeasibleError
from esom._lp.program import LinearProgram
from esom._lp.settings import Settings
from esom._networks.program import NetworkProgram
from esom._networks.shedding import peak_demands
from esom._networks.solving import solve_with_linopy

# The prices of a violation, beside 1 for unserved demand. A limit over the whole horizon is
# cheap, so that it is named wherever lifting it would do.
_HORIZON_LIMIT, _OTHER_BALANCE, _OTHER_ROW = 1e-3, 10.0, 100.0
_MOST_NAMED = 6


@dataclass(frozen=True, eq=False)
class Violations:
    stated: NetworkProgram
    missing: np.ndarray  # what must be added to each row; negative where it has too much
    share: float  # their sum, as a share of a typical demand over all snapshots

    @classmethod
    def of(
        cls, stated: NetworkProgram, program: LinearProgram, settings: Settings, clock: Clock
    ) -> "Violations":
        """`program` is `stated`'s own, with any capacities fixed."""
        prices = np.where(program.row_snapshots < 0, _HORIZON_LIMIT, 0.0)
        prices[stated.balance_rows[stated.balance_rows >= 0]] = _OTHER_BALANCE
        loaded = stated.balance_rows[:, stated.buses.isin(peak_demands(stated.network).index)]
        prices[loaded[loaded >= 0]] = 1.0
        solver = settings, clock, solve_with_linopy
        try:
            missing, total = least_violations(program, prices, *solver)
        except InfeasibleError:
            prices[prices == 0] = _OTHER_ROW
            missing, total = least_violations(program, prices, *solver)
        return cls(stated, missing, total / len(stated.balance_rows))

    def __str__(self) -> str:
        lines = [*self._balances(1, "lacks"), *self._balances(-1, "cannot get rid of")]
        limits = self.stated.global_rows
        lines += [
            f"the global constraint {quote(name)} is broken by {abs(self.missing[row]):,.6g}"
            for name, row in limits.items()
            if self.missing[row]
        ]
        rest = np.append(self.missing, 0.0)  # for the mask -1
        rest[[*self.stated.balance_rows.ravel(), *limits.values()]] = 0.0
        if others := [name for name, rows in self.stated.rows.items() if rest[rows].any()]:
            lines.append(f"the constraints {listing(others)} are broken")
        return "".join(f"\n  {line}" for line in lines)

    def _balances(self, sign: int, verb: str) -> list[str]:
        network, rows = self.stated.network, self.stated.balance_rows
        power = np.maximum(sign * np.append(self.missing, 0.0)[rows], 0.0)
        energy = network.snapshot_weightings["stores"].to_numpy() @ power
        buses = [bus for bus in np.argsort(-energy, kind="stable") if power[:, bus].any()]
        lines = []
        for bus in buses[:_MOST_NAMED]:
            times, worst = np.flatnonzero(power[:, bus]), power[:, bus].argmax()
            first, last, peak = (_label(network.snapshots[t]) for t in (*times[[0, -1]], worst))
            span = f" from {first} to {last}" * (len(times) > 1)
            lines.append(
                f"bus {quote(self.stated.buses[bus])} {verb} {energy[bus]:,.6g} MWh in "
                f"{counted(len(times), 'snapshot')}{span}; the most is {power[worst, bus]:,.6g} MW "
                f"at {peak}"
            )
        if len(buses) > _MOST_NAMED:
            lines.append(f"and so do {len(buses) - _MOST_NAMED} more")
        return lines


def _label(snapshot: object) -> str:
    return " ".join(map(str, snapshot)) if isinstance(snapshot, tuple) else str(snapshot)
