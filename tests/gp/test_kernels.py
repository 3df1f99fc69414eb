import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given

import gpmro_jax as gm
from gpmro_jax.gp.structure import separable_terms
from tests.cases import seeds
from tests.reference import gp as reference

pytestmark = pytest.mark.usefixtures("x64")
RADIAL = ["squared_exponential", "matern12", "matern32", "matern52"]


@pytest.mark.parametrize("name", RADIAL)
@pytest.mark.parametrize("width", [3, 20])
@given(seed=seeds)
def test_radial_kernels_match_the_reference(name, width, seed):
    rng = np.random.default_rng(seed)
    points, scales = rng.normal(size=(6, width)), rng.uniform(0.5, 5, width)
    gram = getattr(gm.kernels, name)(scales)(points, points)
    np.testing.assert_allclose(gram, reference.radial(name, scales, points, points), atol=1e-12)


@given(seed=seeds)
def test_kernels_compose(seed):
    rng = np.random.default_rng(seed)
    z = np.c_[rng.integers(3, size=(7, 2)), rng.normal(size=(7, 2))]
    k = gm.kernels
    kernel = 2.0 * k.on_columns(k.categorical([0.5, 2]), [0, 1]) * k.on_columns(k.linear(), [2, 3])
    kernel += k.on_features(k.matern12(0.7), jnp.sin)
    expected = 2 * reference.categorical(np.array([0.5, 2]), z[:, :2], z[:, :2])
    expected *= z[:, 2:] @ z[:, 2:].T
    expected += reference.radial("matern12", 0.7, np.sin(z), np.sin(z))
    np.testing.assert_allclose(kernel(z, z), expected, atol=1e-12)


@pytest.mark.parametrize("name", RADIAL)
def test_gradients_are_finite_where_points_coincide(name):
    point = jnp.array([0.3, 0.4])
    assert np.isfinite(jax.grad(getattr(gm.kernels, name)(0.5).evaluate)(point, point)).all()


def test_separable_terms_multiply_back_to_the_kernel():
    k, z = gm.kernels, np.random.default_rng(0).integers(3, size=(9, 3)).astype(float)
    kernel = 3.0 * k.squared_exponential([1, 2, 3]) + k.categorical(2) * k.on_columns(k.linear(), 2)
    terms = separable_terms(kernel, 2, 1)
    total = sum(a(z[:, :2], z[:, :2]) * b(z[:, 2:], z[:, 2:]) for a, b in terms)
    np.testing.assert_allclose(total, kernel(z, z), atol=1e-12)
    assert separable_terms(k.matern52(1.0), 2, 1) is None
    assert separable_terms(k.on_columns(k.matern52(1.0), [1, 2]), 2, 1) is None


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda k: k.matern52(0.0), "above 0"),
        (lambda k: k.matern52(float("nan")), "NaN"),
        (lambda k: k.matern52([1, 2, 3]), "3 scales"),
        (lambda k: k.on_columns(k.linear(), [2]), "columns"),
        (lambda k: k.separable(k.linear(), k.linear()), "separable"),
    ],
)
def test_bad_kernels_name_the_cause(make, cause):
    with pytest.raises(gm.InputError, match=cause):
        make(gm.kernels)(np.ones((2, 2)), np.ones((2, 2)))
