"""Robust mixed strategies from few noisy trials."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpmro_jax import games as games
    from gpmro_jax import gp as gp
    from gpmro_jax.algorithms.auto import auto as auto
    from gpmro_jax.algorithms.clss import clss as clss
    from gpmro_jax.algorithms.equilibrium import equilibrium as equilibrium
    from gpmro_jax.algorithms.gp_mro import gp_mro as gp_mro
    from gpmro_jax.algorithms.gp_ucb import gp_ucb as gp_ucb
    from gpmro_jax.algorithms.rand_max_min import rand_max_min as rand_max_min
    from gpmro_jax.algorithms.rule import Belief as Belief
    from gpmro_jax.algorithms.rule import rule as rule
    from gpmro_jax.algorithms.stable_opt import stable_opt as stable_opt
    from gpmro_jax.engine import problems as problems
    from gpmro_jax.engine import theory as theory
    from gpmro_jax.engine.assessment import assess as assess
    from gpmro_jax.engine.auto_model import auto_model as auto_model
    from gpmro_jax.engine.box import Box as Box
    from gpmro_jax.engine.hyperparameters import fit as fit
    from gpmro_jax.engine.model import Model as Model
    from gpmro_jax.engine.observations import Observations as Observations
    from gpmro_jax.engine.problem import Problem as Problem
    from gpmro_jax.engine.run import run as run
    from gpmro_jax.engine.run import run_many as run_many
    from gpmro_jax.engine.steps import ask as ask
    from gpmro_jax.engine.steps import finish as finish
    from gpmro_jax.engine.steps import init as init
    from gpmro_jax.engine.steps import tell as tell
    from gpmro_jax.engine.trace import Trace as Trace
    from gpmro_jax.errors import InputError as InputError
    from gpmro_jax.errors import NumericalError as NumericalError
    from gpmro_jax.games.exact import solve as solve
    from gpmro_jax.gp import kernels as kernels
    from gpmro_jax.policy.scenarios import run_scenarios as run_scenarios
    from gpmro_jax.search.optimize import optimize as optimize
    from gpmro_jax.search.result import Result as Result
    from gpmro_jax.spaces.interval import Interval as Interval
    from gpmro_jax.storage.trials import Trial as Trial
    from gpmro_jax.study.study import Study as Study

# Names load on first use, so that commands which need no JAX start without it.
_HOMES = {
    "InputError": "errors",
    "Model": "engine.model",
    "NumericalError": "errors",
    "Observations": "engine.observations",
    "Problem": "engine.problem",
    "Trace": "engine.trace",
    "Box": "engine.box",
    "init": "engine.steps",
    "ask": "engine.steps",
    "tell": "engine.steps",
    "finish": "engine.steps",
    "games": "games",
    "gp": "gp",
    "assess": "engine.assessment",
    "clss": "algorithms.clss",
    "fit": "engine.hyperparameters",
    "gp_mro": "algorithms.gp_mro",
    "gp_ucb": "algorithms.gp_ucb",
    "kernels": "gp.kernels",
    "rand_max_min": "algorithms.rand_max_min",
    "run": "engine.run",
    "run_many": "engine.run",
    "run_scenarios": "policy.scenarios",
    "solve": "games.exact",
    "stable_opt": "algorithms.stable_opt",
    "theory": "engine.theory",
    "problems": "engine.problems",
    "optimize": "search.optimize",
    "Interval": "spaces.interval",
    "Result": "search.result",
    "Study": "study.study",
    "Trial": "storage.trials",
    "equilibrium": "algorithms.equilibrium",
    "rule": "algorithms.rule",
    "Belief": "algorithms.rule",
    "auto": "algorithms.auto",
    "auto_model": "engine.auto_model",
}
_MODULES = "games", "gp", "kernels", "problems", "theory"
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_HOMES[name]}")
    globals()[name] = module if name in _MODULES else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
