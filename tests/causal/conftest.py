import pytest

from bayes_eep.data.simulate import CATCHMENT
from tests.causal.support import quick_fit


@pytest.fixture(scope="session")
def catchment():
    return quick_fit(CATCHMENT.series(), draws=200)


@pytest.fixture(scope="session")
def after_rain(catchment):
    return catchment.propagate("rain", 4, draws=200, paths=512)


@pytest.fixture(scope="session")
def long_record():
    """An independent series, long enough for its frequencies to serve as the truth."""
    return CATCHMENT.series(300_000, seed=99)
