"""What a file keeps on record besides its trials. Times are UTC, in ISO 8601."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

from gpmro_jax.storage.trials import TrialState

ChangeKind = Literal[
    "extend", "retire", "restore", "goal", "read_as", "reward", "names", "undo", "rename", "archive"
]


class _Correction(NamedTuple):
    trial_id: int
    state: TrialState
    reward: Any
    time: str


class Correction(_Correction):
    """What a finished trial said until it was corrected, at `time`."""

    censored: Any = None
    """Not one of the tuple's fields, since programs unpack four."""
    before: Mapping[str, Any] = MappingProxyType({})
    """The trial's other fields that the correction replaced, such as its `decision`."""


@dataclass(frozen=True)
class Change:
    """A change to a study's options, its goal, or the words that it reads as results."""

    kind: ChangeKind
    summary: str
    """In plain sentences."""
    details: dict[str, Any] = field(repr=False)
    last_trial: int
    """The highest id at that time."""
    time: str

    @property
    def pending(self) -> list[int]:
        """The ids of the pending trials that it made impossible."""
        return self.details.get("pending", [])

    def __str__(self) -> str:
        return self.summary
