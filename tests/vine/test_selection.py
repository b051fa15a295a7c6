import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_eep.copulas.variants import variant_codes
from bayes_eep.errors import InputError
from bayes_eep.vine.likelihood import Likelihood
from bayes_eep.vine.paths import stationary_paths
from bayes_eep.vine.selection import fit_stepwise, select_structure
from bayes_eep.vine.structure import Structure, count_edges
from tests.reference import paper_ranks, random_vine

ARCHIMEDEAN = variant_codes(("clayton", "gumbel", "frank", "joe"))


def test_london_selection_rivals_svines(data_dir):
    uniforms = paper_ranks(data_dir)
    fit = fit_stepwise(select_structure(uniforms, 2, ARCHIMEDEAN), uniforms, ARCHIMEDEAN, penalty=1.0)
    assert fit.gains.sum() >= 123_400
    assert Likelihood(fit.vine.structure, uniforms).value(*fit.vine[1:]) == pytest.approx(fit.gains.sum())


@given(st.integers(1, 1000), st.integers(1, 6))
def test_selection_gives_a_valid_vine_whatever_the_column_order(seed, dimension):
    rng = np.random.default_rng(seed)
    uniforms = stationary_paths(random_vine(seed, dimension, 1, independent=0), 400, 1, rng)[..., 0]
    uniforms[rng.random(uniforms.shape) < 0.02] = np.nan
    names, shuffle = np.array(list("abcdef")), rng.permutation(dimension)
    plain, shuffled = (select_structure(u, 2, (0, 1)) for u in (uniforms, uniforms[:, shuffle]))
    assert len(plain.wiring) == count_edges(dimension, 2)
    assert plain.labels(names) == shuffled.labels(names[shuffle])


def test_stepwise_fit_recovers_tau():
    vine = random_vine(2, 3, 1, strength=0.6)
    uniforms = stationary_paths(vine, 20000, 1, np.random.default_rng(0))[..., 0]
    fit = fit_stepwise(vine.structure, uniforms, tuple(set(vine.variant.tolist())), penalty=8.0)
    np.testing.assert_allclose(fit.vine.tau, vine.tau, atol=5 * 0.67 / np.sqrt(20000))


def test_an_incompatible_ordering_is_refused():
    with pytest.raises(InputError, match="not compatible"):
        Structure(Structure.d_vine([0, 1, 2], 1).cross_section, (0, 2, 1), (0, 1, 2), 1)
