"""A dispatch and a lower bound for a chain of blocks, improved one window at a time.

A window is a run of blocks, solved twice. With its boundary states *Lagrangian-relaxed* at the
links' duals, it yields duals that fit those outside it, so that together they give a lower bound.
With those states *fixed* it yields a dispatch that fits the rest. Neither solve makes things worse.
Where the aggregated LP supplies the duals, the solve with fixed states is enough.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from esom._lp.highs import AT_LOWER, WARM_OPTIONS, Solver
from esom._lp.program import LinearProgram
from esom._lp.windows.chain import Chain
from esom._lp.windows.matrix import WindowMatrix
from esom._lp.windows.template import BlockBounds, Template
from esom._lp.workers import Workers

PRIMAL_TOLERANCE = 1e-6
_DUAL_TOLERANCE = 1e-6
_SETTLED = 1e-9  # a window this close to its bound needs no second solve

# Boundary states are fixed at each link whose sides agree, or roll on from the window before.
Boundaries = Literal["fixed", "rolling"]

# Windows are batched independently of the core count, so that answers do not depend on it.
_BATCHES = 16
_WINDOWS_IN_A_BATCH = 6  # at least: a batch's first window has no neighbour's basis to start from
_LONG_SOLVE_COLUMNS = 300_000  # from here a solve is long enough to need interrupting
_OPTIONS = {**WARM_OPTIONS, "solver": "simplex"}
# HiGHS perturbs the costs afresh in each solve, which reshuffles a stored basis. This stays put.
_PERTURBATION = 1e-5  # where a typical price is 1
_UNPERTURBED = {"dual_simplex_cost_perturbation_multiplier": 0.0}


class InfeasibleWindow(Exception):
    """These blocks have no dispatch, whatever state they start from."""

    def __init__(self, blocks: np.ndarray) -> None:
        self.blocks = blocks


@dataclass(frozen=True, eq=False)
class _Window:
    blocks: np.ndarray
    layout: WindowMatrix
    limits: list[BlockBounds]
    program: LinearProgram  # with its boundary states relaxed


class Windows:
    """The state of the search. Costs and duals are before each block's weight."""

    def __init__(self, chain: Chain, workers: Workers) -> None:
        self.chain, self.workers = chain, workers
        count, links = len(chain), chain.linked.shape
        self.investments = np.zeros(len(chain.investment_cost))
        self.x = [np.zeros(0)] * count
        self.y = [np.zeros(0)] * count
        self.fixed_y = [np.zeros(0)] * count  # of the last solve with the boundary states fixed
        self.entering, self.leaving = np.full(links, np.nan), np.full(links, np.nan)
        self.link_duals: np.ndarray = np.zeros(links)
        self.costs, self.bounds = np.full(count, np.inf), np.full(count, -np.inf)
        self.gradients = np.zeros((count, len(self.investments)))
        self._bases: list[np.ndarray | None] = [None] * count
        self._link_bases = np.full(links, AT_LOWER, np.int8)
        self._layouts: dict[tuple[Template, ...], WindowMatrix] = {}

    def invest(self, investments: np.ndarray) -> None:
        """Move to other investments. The old states, duals and bases remain as guesses."""
        self.investments = investments
        self.costs[:], self.bounds[:] = np.inf, -np.inf

    def set_links(self, leaving: np.ndarray, link_duals: np.ndarray) -> None:
        """Set the links' states and duals, which invalidates the dispatch and the bound."""
        self.leaving[:], self.entering[:] = leaving, np.roll(leaving, 1, 0)
        self.link_duals[:] = link_duals * self.chain.linked
        self.invest(self.investments)

    def set_duals(self, duals: list[np.ndarray]) -> None:
        """Take the duals of each block's rows, which go with those of the links."""
        for block, y in enumerate(duals):
            self._set_duals(block, y, self.chain.limits(block, self.investments))

    def set_bases(self, blocks: np.ndarray, links: np.ndarray) -> None:
        """Start the next solves from these codes: each block's in turn, and the links'."""
        ends = np.cumsum([template.size for template in self.chain.templates])
        self._bases = list(np.split(blocks, ends[:-1]))
        self._link_bases[:] = links

    def snapshot(self) -> "Windows":
        """A copy whose dispatch, duals and gradients later solves leave alone."""
        kept = copy(self)
        kept.x, kept.y, kept.fixed_y = list(self.x), list(self.y), list(self.fixed_y)
        kept.gradients = self.gradients.copy()
        return kept

    def intact(self) -> np.ndarray:
        """For each link and state, whether both sides agree on it."""
        agree = np.abs(self.entering - np.roll(self.leaving, 1, 0)) <= PRIMAL_TOLERANCE
        return agree | ~self.chain.linked

    def broken(self) -> np.ndarray:
        """For each link, whether its sides disagree on any state."""
        return np.asarray(~self.intact().all(1))

    @property
    def is_warm(self) -> bool:
        """Whether every block has a basis to start from."""
        return all(basis is not None for basis in self._bases)

    @property
    def uses_slack(self) -> bool:
        blocks = zip(self.x, self.chain.templates, strict=True)
        return any((x[template.slack] > PRIMAL_TOLERANCE).any() for x, template in blocks)

    @property
    def own_duals(self) -> list[np.ndarray]:
        """Those of this very dispatch, found with the boundary states fixed, where it has them."""
        return [own if len(own) else y for own, y in zip(self.fixed_y, self.y, strict=True)]

    @property
    def invested(self) -> float:
        return float(self.chain.investment_cost @ self.investments)

    @property
    def cost(self) -> float:
        """The operating cost of the dispatch, or infinity while it is infeasible."""
        feasible = np.isfinite(self.costs).all() and self.intact().all()
        return float(self.chain.weights @ self.costs) if feasible else np.inf

    @property
    def lower_bound(self) -> float:
        finite = np.isfinite(self.bounds).all()
        return max(float(self.chain.weights @ self.bounds), 0.0) if finite else 0.0

    def gaps(self) -> np.ndarray:
        """Each block's part of the gap."""
        paid = (self.link_duals * self.entering).sum(1)
        earned = (np.roll(self.link_duals, -1, 0) * self.leaving).sum(1)
        return self.chain.weights * (self.costs - paid + earned - self.bounds)

    def improve(self, windows: Sequence[np.ndarray], boundaries: Boundaries, bound: bool) -> None:
        """Solve windows that do not overlap: for the dispatch and, if asked, for the `bound`."""
        fixed = self.intact() & self.chain.linked & (boundaries == "fixed")
        states = np.where(fixed, self.entering, np.nan)
        count = np.clip(len(windows) // _WINDOWS_IN_A_BATCH, 2, _BATCHES)
        batches = [
            [windows[i] for i in batch] for batch in np.array_split(range(len(windows)), count)
        ]
        run = partial(self._run_batch, states=states, rolling=boundaries == "rolling", bound=bound)
        self.workers.run(run, batches)

    def repair_links(self) -> None:
        """Give a block the state that its predecessor left, where its dispatch allows that."""
        for block in np.flatnonzero(self.broken()).tolist():
            template, x = self.chain.templates[block], self.x[block].copy()
            state = np.where(
                self.chain.linked[block], self.leaving[block - 1], self.entering[block]
            )
            x[template.entering] = state
            limits = self.chain.limits(block, self.investments)
            values = np.concatenate([x, template.matrix @ x])
            if np.maximum(limits.lower - values, values - limits.upper).max() <= PRIMAL_TOLERANCE:
                self.x[block], self.entering[block] = x, state

    def _run_batch(
        self, windows: list[np.ndarray], states: np.ndarray, rolling: bool, bound: bool
    ) -> None:
        solver, last_shape = None, None
        options = _OPTIONS if bound else _OPTIONS | _UNPERTURBED
        for position, blocks in enumerate(windows):
            shape = tuple(self.chain.templates[b] for b in blocks)
            if shape not in self._layouts:
                self._layouts[shape] = WindowMatrix.of(shape)
            layout = self._layouts[shape]
            limits = [self.chain.limits(b, self.investments) for b in blocks]
            slack = np.where(self.chain.linked[blocks[1:]], 0.0, np.inf)
            lower = layout.join([limit.lower for limit in limits], -slack)
            upper = layout.join([limit.upper for limit in limits], slack)

            first, after = blocks[0], (blocks[-1] + 1) % len(self.chain)
            cost = layout.cost.copy()
            if not bound:
                cost += np.concatenate([self._perturbation(block) for block in blocks])
            cost[layout.entering] -= self.link_duals[first]
            cost[layout.leaving] += self.link_duals[after]
            program = LinearProgram.unlabelled(cost, layout.matrix, lower, upper)
            if solver is None or shape != last_shape:
                solver, last_shape = Solver(program, self.workers.clock, options), shape
                if program.columns > _LONG_SOLVE_COLUMNS:
                    solver.watch_clock()
            entering = self.leaving[first - 1] if rolling and position else states[first]
            ends = np.concatenate([entering, states[after]])
            self._solve(solver, _Window(blocks, layout, limits, program), ends, bound)

    def _perturbation(self, block: int) -> np.ndarray:
        shares = np.random.default_rng(block).uniform(1, 2, self.chain.templates[block].n)
        return _PERTURBATION * shares

    def _solve(self, solver: Solver, window: _Window, states: np.ndarray, bound: bool) -> None:
        """Solve with the boundary `states` that are not NaN fixed, and then with all relaxed.

        Unless a `bound` is wanted, the second solve is only for states that are infeasible.
        """
        blocks, layout, program = window.blocks, window.layout, window.program
        known = ~np.isnan(states)
        ends = np.concatenate([layout.entering, layout.leaving])[known]
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[ends] = upper[ends] = np.clip(states[known], lower[ends], upper[ends])
        solver.set_cost(program.cost)
        solver.set_bounds(lower, upper)
        bases = [basis for b in blocks if (basis := self._bases[b]) is not None]
        if len(bases) == len(blocks):
            solver.set_basis(layout.join(bases, self._link_bases[blocks[1:]]))

        if solver.solve():
            self._keep_dispatch(solver, window)
            if not bound:
                self._keep_own_duals(solver, window)
                return
            self._keep_duals(solver, window)
            for block in blocks:
                self.fixed_y[block] = self.y[block]
            gap = solver.objective - self.bounds[blocks].sum()
            if not len(ends) or gap <= _SETTLED * self.costs[blocks].sum():
                return
        solver.set_bounds(program.lower, program.upper)
        if not len(ends) or not solver.solve():
            raise InfeasibleWindow(blocks)
        (self._keep_duals if bound else self._keep_own_duals)(solver, window)
        if np.isinf(self.costs[blocks]).any():
            self._keep_dispatch(solver, window)

    def _keep_dispatch(self, solver: Solver, window: _Window) -> None:
        blocks, layout, n = window.blocks, window.layout, solver.columns
        x = solver.primal()
        codes = solver.basis(np.concatenate([x, layout.matrix @ x]))
        row_codes, self._link_bases[blocks[1:]] = layout.rows_of(codes[n:])
        x = np.clip(x, solver.lower[:n], solver.upper[:n]) + 0.0
        parts = zip(blocks, layout.columns_of(x), layout.columns_of(codes), row_codes, strict=True)
        for block, values, *basis in parts:
            template = self.chain.templates[block]
            self.x[block], self._bases[block] = values.copy(), np.concatenate(basis)
            self.costs[block] = (template.cost * values).sum()
            self.entering[block] = values[template.entering]
            self.leaving[block] = values[template.leaving]

    def _keep_own_duals(self, solver: Solver, window: _Window) -> None:
        by_block, _ = window.layout.rows_of(solver.row_duals())
        for block, y in zip(window.blocks, by_block, strict=True):
            self.fixed_y[block] = y.copy()

    def _keep_duals(self, solver: Solver, window: _Window) -> None:
        blocks = window.blocks
        by_block, links = window.layout.rows_of(solver.row_duals())
        self.link_duals[blocks[1:]] = links * self.chain.linked[blocks[1:]]
        for block, y, limit in zip(blocks, by_block, window.limits, strict=True):
            self._set_duals(block, y, limit)

    def _set_duals(self, block: int, y: np.ndarray, limit: BlockBounds) -> None:
        """Store the duals with the bound that weak duality gives, trusting nothing else."""
        template = self.chain.templates[block]
        sides = np.where(y > 0, limit.lower[template.n :], limit.upper[template.n :])
        y[np.isinf(sides)] = 0.0
        reduced = template.cost - template.transposed @ y
        reduced[template.entering] -= self.link_duals[block]
        reduced[template.leaving] += self.link_duals[(block + 1) % len(self.chain)]
        multipliers = np.concatenate([reduced, y])
        side = np.where(multipliers > 0, limit.lower, limit.upper)
        noise = np.isinf(side) & (np.abs(multipliers) <= _DUAL_TOLERANCE)
        side[noise] = multipliers[noise] = 0.0
        self.y[block], self.bounds[block] = y.copy(), (multipliers * side).sum()
        if len(self.investments):
            self.gradients[block] = template.gradients(limit, multipliers)
