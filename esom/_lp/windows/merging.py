"""The aggregated LP's matrices: each block's groups of rows added up, and equal columns merged."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from esom._lp.highs import AT_LOWER, AT_UPPER, BASIC
from esom._lp.program import LinearProgram
from esom._lp.windows.chain import Chain
from esom._lp.windows.template import Template
from esom._model.system import selector

# The codes of the unmerged blocks, in turn, and of the links: a basis that outlives its groups.
Basis = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class MergedChain:
    """The blocks' columns, then their rows, then the links. Costs are before the blocks' weight."""

    program: LinearProgram
    places: list[np.ndarray]  # by block: what each of its columns and rows became part of
    leaving: np.ndarray
    links: np.ndarray

    @classmethod
    def of(cls, chain: Chain, groups: list[np.ndarray], investments: np.ndarray) -> "MergedChain":
        costs, matrices, merged = zip(*map(_merge, chain.templates, groups), strict=True)
        columns = np.cumsum([0, *map(len, costs)])
        n = columns[-1]
        rows = n + np.cumsum([0, *(matrix.shape[0] for matrix in matrices)])
        places = [
            np.append(columns[b] + merged[b], rows[b] + groups[b]).astype(np.int32)
            for b in range(len(chain))
        ]
        pairs = list(zip(places, chain.templates, strict=True))
        entering = np.array([place[template.entering] for place, template in pairs])
        leaving = np.array([place[template.leaving] for place, template in pairs])
        joins = selector(entering.ravel(), n) - selector(np.roll(leaving, 1, 0).ravel(), n)
        matrix = sp.vstack([sp.block_diag(matrices), joins], format="csc")

        lower, upper = np.zeros((2, n + matrix.shape[0]))
        for block, place in enumerate(places):
            limits = chain.limits(block, investments)
            np.add.at(lower, place, limits.lower)
            np.add.at(upper, place, limits.upper)
        links = rows[-1] + np.arange(chain.linked.size).reshape(chain.linked.shape)
        lower[links[~chain.linked]], upper[links[~chain.linked]] = -np.inf, np.inf
        program = LinearProgram.unlabelled(
            np.concatenate(costs), sp.csc_array(matrix), lower, upper
        )
        return cls(program, places, leaving, links)

    def unmerge(self, codes: np.ndarray) -> Basis:
        """Each part takes the status of what it was merged into."""
        codes = codes.copy()
        # A level within a group has cancelled out. Once the group is split, it joins the halves.
        codes[self._empty_columns] = BASIC
        return np.concatenate([codes[place] for place in self.places]), codes[self.links]

    def merge(self, basis: Basis) -> np.ndarray:
        """Codes that give about the same duals. HiGHS drops the basic columns that are too many."""
        codes = np.zeros(len(self.program.lower), np.int8)
        codes[np.concatenate(self.places)], codes[self.links] = basis
        codes[self._empty_columns] = AT_LOWER
        return codes

    @property
    def _empty_columns(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.program.matrix.indptr) == 0)


class Expansion:
    """A merged chain with the investments as its last columns.

    Each bound that grows with them gives way to a row, and those rows come last.
    """

    def __init__(self, merged: MergedChain, chain: Chain, investments: np.ndarray) -> None:
        fixed = merged.program
        n, size, count = fixed.columns, len(fixed.lower), len(investments)
        terms = []
        for block, place in enumerate(merged.places):
            slopes = chain.templates[block].slopes(chain.limits(block, investments))
            terms.append((slopes.data, np.append(place, size + place)[slopes.row], slopes.col))
        data, side, investment = map(np.concatenate, zip(*terms, strict=True))
        growth = sp.csr_array((data, (side, investment)), shape=(2 * size, count))
        sides = np.append(fixed.upper, -fixed.lower)
        growing = np.flatnonzero((np.diff(growth.indptr) > 0) & np.isfinite(sides))
        growth = growth[growing]
        ceilings = sides[growing] - growth @ investments
        sides[growing] = np.inf

        self.invested = n + np.arange(count)
        self._bounded = growing % size
        self._side = np.where(growing < size, AT_UPPER, AT_LOWER)
        signed = selector(self._bounded, size, np.where(growing < size, 1.0, -1.0))
        bounded = signed @ sp.vstack([sp.eye_array(n), fixed.matrix], format="csr")
        self.program = LinearProgram.unlabelled(
            np.append(fixed.cost, chain.investment_cost / chain.weights[0]),
            sp.block_array([[fixed.matrix, None], [bounded, -growth]], format="csc"),
            np.append(np.insert(-sides[size:], n, chain.least), np.full(len(growing), -np.inf)),
            np.append(np.insert(sides[:size], n, chain.most), ceilings),
        )

    def extend(self, codes: np.ndarray) -> np.ndarray:
        """A basis of the merged chain as the same vertex here: a row binds where its bound did."""
        binds, codes = codes[self._bounded] == self._side, codes.copy()
        codes[self._bounded[binds]] = BASIC
        codes = np.insert(codes, self.invested[0], np.full(len(self.invested), AT_LOWER))
        return np.append(codes, np.where(binds, AT_UPPER, BASIC))

    def merged_duals(self, duals: np.ndarray) -> np.ndarray:
        """Those of the merged chain's rows, each with that of the row that took over its bound."""
        own, added = np.split(duals, [len(duals) - len(self._bounded)])
        signed, n = np.where(self._side == AT_UPPER, added, -added), self.invested[0]
        return own + np.bincount(self._bounded, signed, n + len(own))[n:]

    def restrict(self, codes: np.ndarray) -> np.ndarray:
        """The inverse of `extend`."""
        codes, of_rows = np.split(codes, [len(codes) - len(self._bounded)])
        codes, binds = np.delete(codes, self.invested), of_rows != BASIC
        codes[self._bounded[binds]] = self._side[binds]
        return codes


def _merge(template: Template, groups: np.ndarray) -> tuple[np.ndarray, sp.csc_array, np.ndarray]:
    """A block's merged costs and matrix, and the column that each of its own became."""
    matrix = sp.csc_array(selector(groups, groups.max() + 1).T @ template.matrix)
    # Columns are equal when a random combination of their entries is, to the last bit.
    mix = np.random.default_rng(0).uniform(1, 2, matrix.shape[0] + 1)
    fingerprint = matrix.T @ mix[1:] + mix[0] * template.cost
    states = np.concatenate([template.entering, template.leaving])
    fingerprint[states] = np.abs(fingerprint).max() * 2 + 1 + np.arange(len(states))
    _, first, merged = np.unique(fingerprint, return_index=True, return_inverse=True)
    return template.cost[first], matrix[:, first], merged
