"""Between a perturbed trial as it is run, and as the search sees it.

A person gets the setting to run. The search sees the nominal decision, under a condition that
includes the offsets.
"""

from dataclasses import replace

from gpmro_jax.spaces.task import Task
from gpmro_jax.spaces.tolerances import AsRun
from gpmro_jax.storage.trials import Trial


def unfolded(task: Task, trial: Trial) -> Trial:
    """A trial that was imported, or run at another setting, counts for the nearest decision."""
    if not isinstance(as_run := task.as_run, AsRun):
        return trial
    nominal = trial.decision if trial.earlier else trial.nominal
    offsets = None if nominal is None else as_run.offsets(trial.decision, nominal)
    if offsets is None:
        nominal = as_run.nominal_of(trial.decision)
        offsets = as_run.offsets(trial.decision, nominal) or []
    given = [] if task.lacks_conditions else task.conditions.values(trial.condition)
    condition = task.adversary.entry([*given, *offsets])
    return replace(trial, decision=nominal, condition=condition, nominal=None)


def folded(task: Task, trial: Trial) -> Trial:
    if not isinstance(as_run := task.as_run, AsRun):
        return trial
    values, thetas = task.adversary.values(trial.condition), task.conditions
    given, offsets = values[: -len(task.perturb)], values[-len(task.perturb) :]
    return replace(
        trial,
        decision=as_run.moved(trial.decision, offsets),
        condition=thetas.find(thetas.entry(given)) if given else None,
        nominal=trial.decision,
    )
