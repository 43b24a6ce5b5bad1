"""Where and when a network's program is infeasible: the least that its rows must give way."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from blendjax._support.messages import counted, listing, quote
from esom._networks.program import NetworkProgram
from esom._networks.shedding import peak_demands
from esom._networks.solving import ProgramUnits, solve_program
from esom._solvers.clock import Clock
from esom._solvers.errors import InfeasibleError
from esom._solvers.program import LinearProgram
from esom._solvers.scaling import TYPICAL_POWER
from esom._solvers.settings import Settings

# The prices of a violation, beside 1 for unserved demand. A limit over the whole horizon is
# cheap, so that it is named wherever lifting it would do.
_HORIZON_LIMIT, _OTHER_BALANCE, _OTHER_ROW = 1e-3, 10.0, 100.0
_NEGLIGIBLE = 1e-9  # of a typical demand
_MOST_NAMED = 6


def with_slack(
    program: LinearProgram, rows: np.ndarray, prices: np.ndarray, signs: np.ndarray | float = 1.0
) -> LinearProgram:
    """Append a column for each of `rows`, which adds to it at a price or, by `signs`, subtracts."""
    n, count = program.columns, len(rows)
    entries = np.broadcast_to(signs, count), (rows, np.arange(count))
    slack = sp.csc_array(entries, shape=(program.matrix.shape[0], count))
    return LinearProgram(
        np.append(program.cost, np.broadcast_to(prices, count)),
        sp.hstack([program.matrix, slack], format="csc"),
        np.insert(program.lower, n, np.zeros(count)),
        np.insert(program.upper, n, np.full(count, np.inf)),
    )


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
        units, prices = ProgramUnits.of(program), np.where(stated.row_snapshots < 0, 1.0, 0.0)
        prices *= _HORIZON_LIMIT
        prices[stated.balance_rows[stated.balance_rows >= 0]] = _OTHER_BALANCE
        loaded = stated.balance_rows[:, stated.buses.isin(peak_demands(stated.network).index)]
        prices[loaded[loaded >= 0]] = 1.0
        free = LinearProgram(0 * program.cost, program.matrix, program.lower, program.upper)

        def least(prices: np.ndarray) -> np.ndarray:
            rows = np.tile(np.flatnonzero(prices), 2)
            signs = np.repeat([1.0, -1.0], len(rows) // 2)
            elastic = with_slack(free, rows, prices[rows] / units.rows[rows], signs)
            slack = solve_program(elastic, settings, clock).x[program.columns :]
            return np.bincount(rows, signs * slack, len(prices))

        try:
            missing = least(prices)
        except InfeasibleError:
            missing = least(np.where(prices > 0, prices, _OTHER_ROW))
        sizes = np.abs(missing) / (units.rows * units.power * TYPICAL_POWER)
        share = float(sizes.sum() / len(stated.balance_rows))
        return cls(stated, np.where(sizes > _NEGLIGIBLE, missing, 0.0), share)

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
