"""Investments by Benders' decomposition: a master proposes a design, and windows operate it."""

import numpy as np

from esom._lp.benders.aggregated_master import AggregatedMaster
from esom._lp.benders.cut_master import CutMaster
from esom._lp.errors import Stalled
from esom._lp.windows.chain import Chain
from esom._lp.windows.incumbent import Incumbent
from esom._lp.windows.windows import InfeasibleWindow, Windows
from esom._lp.workers import Workers

GUESS_BLOCKS, GUESS_GAP = 24, 0.003  # for the sample of the horizon that gives a first design


def invest(
    chain: Chain,
    workers: Workers,
    incumbent: Incumbent | None,
    gap: float,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """`choose_investments`, with slack once a design has turned out to be infeasible."""
    try:
        return choose_investments(Windows(chain, workers), incumbent, gap, start)
    except InfeasibleWindow:
        return choose_investments(Windows(chain.with_slack(), workers), incumbent, gap, start)


def choose_investments(
    windows: Windows, incumbent: Incumbent | None, gap: float, start: np.ndarray | None = None
) -> np.ndarray:
    """Close the incumbent's gap to `gap`, and return the best investments.

    Without an incumbent there is no bound: the search ends when the predicted gain is below `gap`.
    """
    chain = windows.chain
    windows.invest(chain.least if start is None else np.clip(start, chain.least, chain.most))
    master = (
        AggregatedMaster(windows, incumbent, gap)
        if incumbent and chain.spans_seasons
        else CutMaster(windows, incumbent, gap, is_guessed=start is not None)
    )
    for _ in range(master.most_rounds):
        for step in (master.operate, master.propose):
            step()
            if master.is_closed:
                return master.design
    raise Stalled
