"""Cost gradients, water values and prices over time, from the duals of a full model."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from esom._model.horizon import Horizon
from esom._model.system import selector
from esom._solvers.answer import Answer
from esom._solvers.chain import CaseChain
from esom._solvers.matrices import Matrices


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """`gradients` has a row for each block that begins at `starts`; the others have one a step."""

    starts: np.ndarray
    gradients: np.ndarray  # of the operating cost, by investment
    water_values: np.ndarray  # by seasonal store
    prices: np.ndarray  # by node

    @classmethod
    def of(cls, answer: Answer, horizon: Horizon) -> "Sensitivities":
        if isinstance(found := answer.source, tuple):
            return cls.of_one_lp(found[0], horizon, found[1])
        assert isinstance(found.chain, CaseChain)
        return cls.of_windows(found.chain, found.own_duals, found.gradients)

    @classmethod
    def of_windows(
        cls, chain: CaseChain, duals: list[np.ndarray], gradients: np.ndarray
    ) -> "Sensitivities":
        water_values = [
            _water_values(template.transposed @ y, template.columns, template.steps)
            for template, y in zip(chain.templates, duals, strict=True)
        ]
        prices = chain.balance_duals(duals) / chain.weights[0]
        gradients = chain.weights[:, None] * gradients
        return cls(chain.starts, gradients, np.concatenate(water_values), prices)

    @classmethod
    def of_one_lp(cls, matrices: Matrices, horizon: Horizon, duals: np.ndarray) -> "Sensitivities":
        matrix, steps, weight = matrices.program.matrix, horizon.steps, horizon.weights[0]
        by_step = selector(matrices.program.row_snapshots, steps, duals).T
        gradients = -(by_step @ sp.csr_array(matrix[:, matrices.investment_columns])).toarray()
        water_values = _water_values(matrix.T @ duals, matrices.columns, steps) / weight
        prices = duals[matrices.rows["balance"]] / weight
        return cls(np.arange(steps), gradients, water_values, prices)


def _water_values(priced: np.ndarray, columns: dict[str, np.ndarray], steps: int) -> np.ndarray:
    """From Aᵀy. A spill enters only its store's balance, so its entry is that row's dual."""
    return -priced[columns.get("spill", np.zeros((steps, 0), int))]
