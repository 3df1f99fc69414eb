"""BoTorch with its worst-case risk measure, and Optuna on the worst of the corners."""

import warnings

import numpy as np
from scipy.stats import qmc

from experiments.ranges.problems import Case, at_shares, lattice

_FIRST, _REFIT_EVERY, _INNER_POINTS = 16, 10, 8


def optuna_on_corners(case: Case, seed: int) -> dict:
    """One of its trials costs a call at every corner. Its default sampler, TPE, chooses them."""
    import optuna

    corners = lattice(case.conditions, 2)

    def worst(trial: optuna.Trial) -> float:
        x = [trial.suggest_float(k, *own[:2], log=own.log) for k, own in case.decisions.items()]
        return float(case.cost(np.array(x), corners).max())

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(worst, n_trials=case.budget // len(corners))
    return {"answer": list(study.best_params.values())}


def botorch_worst_case(case: Case, seed: int) -> dict:
    """As in its tutorials on risk measures, with log expected improvement of the worst case.

    The risk is over the corners and 8 Sobol points. BoTorch chooses only the decision, so its
    condition is drawn from those. The model is of the cost's logarithm if that is always positive.
    """
    import torch
    from botorch.acquisition import qLogNoisyExpectedImprovement
    from botorch.acquisition.risk_measures import WorstCase
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.models.transforms.input import AppendFeatures, InputPerturbation
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from gpytorch.mlls import ExactMarginalLogLikelihood

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    rng, d, k = np.random.default_rng(seed), len(case.decisions), len(case.conditions)
    risks = np.r_[
        np.indices([2] * k).reshape(k, -1).T, qmc.Sobol(k, rng=seed).random(_INNER_POINTS)
    ]
    sizes = np.array([own.high - own.low for own in case.decisions.values()])
    offsets = np.pad(at_shares(case.conditions, risks), [(0, 0), (0, d - k)]) / sizes

    def tried(x: np.ndarray) -> tuple[np.ndarray, float]:
        j = rng.integers(len(risks))
        cost = case.cost(at_shares(case.decisions, x), at_shares(case.conditions, risks[j]))
        point = x + offsets[j] if case.is_perturbed else np.r_[x, risks[j]]
        return point, -float(np.log(cost) if case.growth else cost)

    nominal = list(qmc.Sobol(d, rng=seed).random(_FIRST))
    results, kept = list(map(tried, nominal)), {}
    while True:
        points, values = (torch.tensor(np.array(own)) for own in zip(*results, strict=True))
        if case.is_perturbed:
            transform = InputPerturbation(torch.tensor(offsets))
        else:
            transform = AppendFeatures(torch.tensor(risks))
        model = SingleTaskGP(points, values[:, None], input_transform=transform)
        if kept and len(results) % _REFIT_EVERY:
            model.load_state_dict(model.state_dict() | kept)
        else:
            fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
            kept = {name: own.detach() for name, own in model.named_parameters()}
        baseline, risk = torch.tensor(np.array(nominal)), WorstCase(n_w=len(risks))
        with torch.no_grad():
            worst = model.eval().posterior(baseline[:, None]).mean[..., 0].min(-1).values
        if len(results) == case.budget:
            return {"answer": at_shares(case.decisions, nominal[worst.argmax()]).tolist()}
        gain = qLogNoisyExpectedImprovement(
            model,
            baseline[worst.topk(4).indices],
            SobolQMCNormalSampler(torch.Size([64])),
            risk,
            prune_baseline=False,
        )
        box = torch.tensor([[0.0] * d, [1.0] * d], dtype=torch.float64)
        options = {"maxiter": 20, "sample_around_best": False}
        x, _ = optimize_acqf(gain, box, 1, 2, 64, options, retry_on_optimization_warning=False)
        nominal.append(x[0].numpy())
        results.append(tried(nominal[-1]))
