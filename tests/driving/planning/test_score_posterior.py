import equinox as eqx
import numpy as np
import pytest

from gpmro_jax.driving import Planner, Score
from gpmro_jax.driving.planning.score_posterior import Knowledge
from gpmro_jax.driving.planning.settings import LearnedScore, additive_model
from gpmro_jax.driving.world.features import Features

pytestmark = pytest.mark.usefixtures("x64")


def random_features(count):
    return np.random.default_rng(count).random((count, 3)) * (220, 25, 40)


@eqx.filter_jit
def moments(knowledge, progress, excursion, clearance):
    return knowledge.moments(progress, excursion)(clearance)


@pytest.mark.parametrize("count", [0, 1, 127])
def test_the_interval_tables_give_the_dense_posterior(count):
    points = random_features(count)
    points[40:60] = points[:20] if count > 60 else 0  # Repeats and near repeats: ill-conditioned.
    points[50:60] += 1e-7
    knowledge = Knowledge.of(additive_model(), [(z, Score()(z)) for z in points])
    progress, excursion, _ = np.r_[points[:20], random_features(50)][:40].T
    clearance = np.random.default_rng(0).uniform(-2, 45, (5, 40))
    clearance[0, : min(count, 20)] = points[:20, 2]  # Exactly on knots, where σ is least.
    clearance[1, :2] = 0, 1e4

    fast = moments(knowledge, progress, excursion, clearance)
    dense = moments(knowledge._replace(intervals=None), progress, excursion, clearance)
    np.testing.assert_allclose(fast[0], dense[0], rtol=0, atol=1e-10)
    np.testing.assert_allclose(fast[1], dense[1], rtol=0, atol=1e-12)


def test_a_full_posterior_grows():
    model, observations = additive_model(), [(z, Score()(z)) for z in random_features(128)]
    grown = Knowledge.of(model, observations, Knowledge.of(model, observations[:-1]))
    assert grown.process.count == 128 < grown.process.capacity


def test_a_learned_score_averages_out_the_noise():
    points = random_features(120) * (1, 1, 0.3)
    truth = Score()(Features(*points.T))
    noisy = truth + np.random.default_rng(1).normal(0, 0.1, len(points))
    model = additive_model(noise_variance=0.01, scales=(250, 8, 5))
    learned = LearnedScore(Planner(model, list(zip(points, noisy, strict=True))))
    errors = [learned(Features(*z)) for z in points] - truth
    assert errors.std() < 0.6 * (noisy - truth).std()
