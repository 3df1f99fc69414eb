"""Problems to compare methods on, each as `(problem, model)`. Each key gives another instance.

All are grids, so `gm.solve(problem.table())` is the exact optimum.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float, PRNGKeyArray
from tinygp.kernels import Constant

from gpmro_jax.engine import polynomial
from gpmro_jax.engine.box import MOST_DIMENSIONS
from gpmro_jax.engine.hyperparameters import fit
from gpmro_jax.engine.model import Model
from gpmro_jax.engine.observations import Observations
from gpmro_jax.engine.preparing import checked_keys
from gpmro_jax.engine.problem import MOST_CELLS, Problem
from gpmro_jax.gp import kernels
from gpmro_jax.programs.numerics import Scalar, checked_count, engine_numerics, non_negative

__all__ = ["g_poly", "gp_sample", "hills"]

FITTING_PAIRS = 300
_SAMPLE_SCALE = 0.5
_MOST_SAMPLED = 5_000
_HILLS, _HILLS_NOISE = 4, 0.01


def gp_sample(key: PRNGKeyArray, n: int = 100, m: int = 30) -> tuple[Problem, Model]:
    """The first problem of Sessa et al. (2020): a function drawn from the model itself.

    The kernel is the product of a linear and a squared exponential one, on n decisions and m
    conditions from −1 to 1. The noise has a deviation of 1, and the paper plays 40 rounds.

    Examples:
        >>> import jax, gpmro_jax as gm
        >>> problem, model = gm.problems.gp_sample(jax.random.key(0))
        >>> exact = gm.solve(problem.table())
        >>> problem.shape, bool(exact.mixed_optimum >= exact.pure_optimum)
        ((100, 30), True)
    """
    xs = np.linspace(-1, 1, checked_count("n", n, _MOST_SAMPLED))
    thetas = np.linspace(-1, 1, checked_count("m", m, _MOST_SAMPLED))
    # With g and h drawn from the squared exponential alone, x·g + θ·h has the product's kernel.
    scores = jax.random.normal(checked_keys(key, ndim=0), (2, n, m))
    with engine_numerics():
        g, h = _square_root(xs) @ scores @ _square_root(thetas)
        return sampled(xs[:, None] * g + thetas * h)


def _square_root(points: Float[np.ndarray, " p"]) -> Float[Array, "p p"]:
    """Of the squared exponential's matrix, which close points make too singular for Cholesky."""
    gram = np.exp(-0.5 * (np.subtract.outer(points, points) / _SAMPLE_SCALE) ** 2)
    variances, directions = np.linalg.eigh(gram)
    return jnp.asarray((directions * np.sqrt(variances.clip(0))) @ directions.T)


def sample_model() -> Model:
    return Model(kernels.linear() * kernels.squared_exponential(_SAMPLE_SCALE), noise_variance=1.0)


def sampled(table: Float[Array, "n m"]) -> tuple[Problem, Model]:
    """The problem of `gp_sample`, for a table that is already drawn."""
    xs, thetas = (jnp.linspace(-1, 1, size)[:, None] for size in table.shape)
    objective = Partial(_look_up, xs, thetas, table)
    return Problem(xs, thetas, objective, 1.0, (table.min(), table.max())), sample_model()


def _look_up(xs: Array, thetas: Array, table: Array, x: Array, theta: Array) -> Scalar:
    return table[jnp.abs(xs[:, 0] - x).argmin(), jnp.abs(thetas[:, 0] - theta).argmin()]


def g_poly(
    key: PRNGKeyArray, side: int = 100, m: int = 100, radius: float = 1.0
) -> tuple[Problem, Model]:
    """The second problem of Sessa et al. (2020): a polynomial whose input is perturbed.

    The reward is g_poly(x − θ), from Bertsimas, Nohadani and Teo (2010), on `side` × `side`
    decisions and m perturbations from a disc of this `radius`. The noise has a deviation of 1, and
    the paper plays 200 rounds. The model is a Matérn 5/2 kernel on x − θ, fitted to noisy rewards
    at 300 random pairs.
    """
    side = checked_count("side", side, int((MOST_CELLS / checked_count("m", m, MOST_CELLS)) ** 0.5))
    keys = jax.random.split(checked_keys(key, ndim=0), 3)
    conditions = non_negative("radius", radius) * jax.random.ball(keys[0], 2, shape=(m,))
    problem, table = perturbed_polynomial(side, conditions)
    cells = jax.random.randint(keys[1], (FITTING_PAIRS,), 0, table.size)
    rewards = table.ravel()[cells] + jax.random.normal(keys[2], (FITTING_PAIRS,))
    rows, columns = jnp.divmod(cells, m)
    return problem, polynomial_model(problem, Observations(rows, columns, rewards))


def perturbed_polynomial(side: int, conditions: Float[Array, "m 2"]) -> tuple[Problem, Array]:
    """The problem of `g_poly` for given perturbations, and its table."""
    decisions = polynomial.decision_grid(side)
    with engine_numerics():
        table = polynomial.reward(decisions[:, None], conditions)
    return Problem(decisions, conditions, polynomial.reward, 1.0, (table.min(), table.max())), table


def polynomial_model(problem: Problem, seen: Observations) -> Model:
    kernel = Constant(seen.reward.var()) * kernels.matern52([1.0, 1.0])
    start = Model(kernel, 1.0, seen.reward.mean(), features=jnp.subtract)
    xs = jnp.asarray(problem.decisions)[seen.decision_index]
    thetas = jnp.asarray(problem.conditions)[seen.condition_index]
    return fit(start, xs, thetas, seen.reward, fit_noise=False)


def hills(key: PRNGKeyArray, dims: int = 6, n: int = 1000) -> tuple[Problem, Model]:
    """Four conditions, each with its own best decision, where all `dims` coordinates matter.

    The n decisions are drawn from the unit cube. The objective is smooth and defined everywhere, so
    it also serves for `Box(jnp.zeros(dims), 1.0)`.
    """
    dims = checked_count("dims", dims, MOST_DIMENSIONS)
    n = checked_count("n", n, MOST_CELLS // max(dims, _HILLS))
    keys = jax.random.split(checked_keys(key, ndim=0), 3)
    middle = jax.random.uniform(keys[0], (1, dims), minval=0.2, maxval=0.8)
    centres = middle + jax.random.uniform(keys[1], (_HILLS, dims), minval=-0.2, maxval=0.2)
    return hills_at(centres, jax.random.uniform(keys[2], (n, dims))), hills_model(dims)


def hills_at(centres: Float[Array, "m dx"], decisions: object) -> Problem:
    conditions = np.arange(float(len(centres)))[:, None]
    return Problem(decisions, conditions, Partial(_hill, centres), _HILLS_NOISE, (0, 1))


def _hill(centres: Array, x: Array, theta: Array) -> Scalar:
    return jnp.exp(-6 * jnp.mean((x - jnp.asarray(centres)[theta[0].astype(int)]) ** 2))


def hills_model(dims: int) -> Model:
    kernel = kernels.separable(kernels.matern52(0.4 * dims**0.5), kernels.categorical(2.0))
    return Model(0.05 * kernel, _HILLS_NOISE**2, mean=0.3)
