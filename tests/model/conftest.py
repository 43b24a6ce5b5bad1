import pytest
from builders import every_period

import esom


@pytest.fixture(params=["full", "reduced"])
def solve(request):
    """Solves in full, or with each period its own representative. The default is one period."""

    def run(case, period=None):
        period = period or case.steps
        if request.param == "full":
            return esom.solve(case, period=period, gap=1e-9)
        return esom.solve(case, every_period(case, period), gap=1e-9)

    return run
