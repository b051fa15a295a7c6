import numpy as np
import pytest
import xarray as xr
from scipy import signal

from bayes_eep.inference.sampling import _worth_doubling


def draws(edges, memory):
    """Four chains, in which only the first edge is dependent."""
    noise, tau = np.random.default_rng(0).normal(size=(4, 600)), np.zeros((4, 600, edges))
    tau[..., 0] = signal.lfilter([1], [1, -memory], noise)
    return xr.Dataset({"tau": (("chain", "draw", "edge"), tau)})


@pytest.mark.parametrize(
    ("edges", "memory", "doublings", "expected"),
    [
        (9, 0, 3, False),
        (10, 0.97, 3, True),
        (10, 0.97, 0, False),
        (1000, 0.97, 3, False),
        (1000, 0.8, 3, True),
    ],
)
def test_chains_double_unless_converged_or_large_and_hopeless(edges, memory, doublings, expected):
    assert _worth_doubling(draws(edges, memory), doublings) == expected
