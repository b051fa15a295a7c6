import pytest
from matplotlib import pyplot

from bayes_eep.data.simulate import CATCHMENT
from tests.causal.support import quick_fit


@pytest.fixture(scope="session")
def right():
    """The right model, for data with gaps."""
    data = CATCHMENT.series(2000, seed=1)
    data.iloc[300:340, 0] = data.iloc[::97, 2] = float("nan")
    return quick_fit(data, horizon=2)


@pytest.fixture(scope="session")
def checked(right):
    return right.check(replicates=40)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")
