"""What the tests of the study's commands share."""

from pathlib import Path

import gpmro_jax as gm

INIT = "init s --decisions recipes.csv --conditions substrates.csv"


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


def contents(path="s"):
    return [(t.id, t.decision, t.condition, t.state, t.reward) for t in gm.Study(path).trials]


def rewards():
    return [trial.reward for trial in gm.Study("s").trials]
