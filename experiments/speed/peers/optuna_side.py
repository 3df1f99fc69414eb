"""Optuna's `GPSampler`. It allows for running trials itself, so a batch needs no constant liar.

It has no public posterior. For the answer, scikit-learn fits a Matérn 5/2 process to its trials.
"""

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution

from experiments.speed.peers.campaign import BATCH, Cell, Screen


class Campaign:
    def __init__(self, screen: Screen, seed: int, in_turn: bool) -> None:
        self._screen, self._in_turn = screen, in_turn
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        self._space = {
            name: CategoricalDistribution(labels) for name, labels in screen.levels().items()
        }
        sampler = optuna.samplers.GPSampler(seed=seed, n_startup_trials=BATCH)
        self._study = optuna.create_study(sampler=sampler, direction="maximize")

    def ask(self, turns: list[str], last: bool) -> list[Cell]:
        for condition in turns if self._in_turn else ():
            self._study.enqueue_trial({self._screen.condition_column: condition})
        self._pending = [self._study.ask(self._space) for _ in turns]
        return [self._screen.cell(trial.params) for trial in self._pending]

    def tell(self, rewards: list[float]) -> None:
        for trial, reward in zip(self._pending, rewards, strict=True):
            self._study.tell(trial, reward)

    def conclude(self) -> dict[str, list[float]]:
        from sklearn.gaussian_process import GaussianProcessRegressor
        from sklearn.gaussian_process.kernels import Matern, WhiteKernel

        def one_hot(rows: list[dict[str, str]]) -> np.ndarray:
            levels = [(name, label) for name, own in self._space.items() for label in own.choices]
            return np.array([[row[name] == label for name, label in levels] for row in rows], float)

        trials = self._study.trials
        kernel = 1.0 * Matern(2.0, (0.5, 100.0), nu=2.5) + WhiteKernel(0.1, (1e-3, 1.0))
        model = GaussianProcessRegressor(kernel, normalize_y=True)
        model.fit(one_hot([trial.params for trial in trials]), [trial.value for trial in trials])
        mean, std = model.predict(one_hot(self._screen.grid()), return_std=True)
        return {"mean": mean.tolist(), "std": std.tolist()}
