"""GP-MRO on BoTorch, as its users write a loop: a new SingleTaskGP on all the data each round."""

import warnings

import numpy as np
import torch
from botorch.models import SingleTaskGP
from gpytorch.kernels import MaternKernel
from gpytorch.means import ZeroMean

from experiments.speed.numpy_peer import first_best
from experiments.speed.workloads import BETA, Workload


@torch.no_grad()
def play(workload: Workload, noises: np.ndarray) -> np.ndarray:
    warnings.simplefilter("ignore")  # The data are deliberately not standardised.
    decisions, conditions = workload.sets()
    (n, m), (low, high) = (len(decisions), len(conditions)), workload.bounds
    grid = torch.tensor(np.c_[np.repeat(decisions, m, 0), np.tile(conditions, (n, 1))])
    rate = np.sqrt(8 * np.log(m) / workload.rounds) / (high - low)
    kernel = MaternKernel(nu=2.5).double()
    kernel.lengthscale = torch.tensor(workload.scale, dtype=torch.float64)
    picks = np.empty((*noises.shape, 2), int)

    for run, noise in enumerate(noises):
        mean, std, totals, cells, rewards = np.zeros((n, m)), np.ones((n, m)), np.zeros(m), [], []
        for t in range(workload.rounds):
            if cells:
                y = torch.tensor(rewards)[:, None]
                model = SingleTaskGP(
                    grid[cells],
                    y,
                    torch.full_like(y, workload.noise_std**2),
                    covar_module=kernel,
                    mean_module=ZeroMean(),
                    outcome_transform=None,
                )
                # One point per batch, as acquisition functions do: no 3,000² covariance is formed.
                posterior = model.posterior(grid[:, None])
                mean = posterior.mean.reshape(n, m).numpy()
                std = posterior.variance.sqrt().reshape(n, m).numpy()
            weights = np.exp(rate * (totals.min() - totals))
            upper = np.minimum(mean + BETA * std, high)
            i = first_best(upper @ (weights / weights.sum()), high - low)
            j = first_best(std[i], std[i].max())
            totals += upper[i]
            picks[run, t] = i, j
            cells.append(i * m + j)
            rewards.append(workload.reward(decisions[i], conditions[j]) + noise[t])
    return picks
