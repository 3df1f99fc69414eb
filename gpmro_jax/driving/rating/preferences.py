"""From a person's noisy scores to a planner that needs to ask nothing more."""

import os
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
import tinygp
from jaxtyping import Array, Bool, Float

from gpmro_jax.driving.planning.additive_kernel import AdditiveMatern
from gpmro_jax.driving.planning.score_posterior import Observation
from gpmro_jax.driving.planning.settings import Planner, additive_model
from gpmro_jax.driving.rating.scores import Scores
from gpmro_jax.errors import InputError
from gpmro_jax.gp.fitting import minimize
from gpmro_jax.programs.blas import one_blas_thread
from gpmro_jax.programs.numerics import Scalar

_MOST_FITTED = 128
"""Past this many scores the fit sees an evenly spread subset. The posterior sees them all."""
# Log-normal priors on three amplitudes, three length scales and the noise's standard deviation.
_MEDIANS = np.array([0.3, 0.25, 0.25, 250.0, 12.0, 8.0, 0.1])
_WIDTHS = np.array([0.5, 0.5, 0.5, 0.4, 0.4, 0.4, 0.7])
_MEAN = 0.5
_LEAST_NOISE = 0.01


def load_scores(path: str | os.PathLike[str]) -> Planner:
    """The planner that `gpmro drive rate` has taught, for `plan` and `build`."""
    if not os.path.lexists(path):
        raise InputError(
            f"There is no scores file {os.fspath(path)!r}. Make it with `gpmro drive rate`."
        )
    observations = Scores(path).history().observations
    if not observations:
        raise InputError(
            f"{os.fspath(path)!r} holds no scores yet. Rate some clips with `gpmro drive rate`."
        )
    return fitted_planner(observations)


def fitted_planner(observations: Sequence[Observation]) -> Planner:
    """The kernel and the noise by MAP, always from the same start: only the scores matter."""
    count = min(len(observations), _MOST_FITTED)
    data = np.zeros((_MOST_FITTED, 4))
    for row, index in enumerate(np.linspace(0, len(observations) - 1, count).round()):
        features, score = observations[int(index)]
        data[row] = *features, score
    with jax.enable_x64(True), one_blas_thread():
        fitted = _fit(data[:, :3], data[:, 3], np.arange(_MOST_FITTED) < count).tolist()
    # Rounded, so that a build resumed on another machine finds the same settings.
    *kernel, noise = (float(f"{value:.3g}") for value in fitted)
    model = additive_model(noise**2, kernel[:3], kernel[3:], _MEAN)
    # Optimism only serves to steer queries. Without any, plan on the posterior mean.
    return Planner(model, observations, beta=0.0, budget=0)


@jax.jit
def _fit(
    points: Float[Array, "t 3"], scores: Float[Array, " t"], real: Bool[Array, " t"]
) -> Float[Array, " 7"]:
    """Unlike `gpmro_jax.fit` it takes padded data, so a new score never waits for the compiler."""

    def parameters(deviations: Float[Array, " 7"]) -> Float[Array, " 7"]:
        return (_MEDIANS * jnp.exp(_WIDTHS * deviations)).at[6].add(_LEAST_NOISE)

    def loss(deviations: Float[Array, " 7"]) -> Scalar:
        values = parameters(deviations)
        noise = jnp.where(real, values[6] ** 2, 1e12)  # Padding says nothing.
        kernel = AdditiveMatern(values[:3], values[3:6])
        process = tinygp.GaussianProcess(kernel, points, diag=noise, mean=jnp.asarray(_MEAN))
        return 0.5 * deviations @ deviations - process.log_probability(scores)

    return parameters(minimize(loss, jnp.zeros(7), evaluations=30, tolerance=1e-2)[0])
