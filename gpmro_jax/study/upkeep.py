"""The part of `Study` that puts things right: undoing, naming and putting away."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpmro_jax.errors import InputError
from gpmro_jax.storage import Change
from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.file import StudyFile
from gpmro_jax.study.imports import Import, imports_of
from gpmro_jax.study.view import StudyView
from gpmro_jax.study.words import name_sides

if TYPE_CHECKING:
    from gpmro_jax.study.measured import MeasuredAnswer


class StudyUpkeep(StudyView):
    @property
    def imports(self) -> list[Import]:
        """The tables that changed the study, oldest first."""
        with self.store.reading() as ledger:
            return imports_of(ledger)

    @property
    def is_archived(self) -> bool:
        """Whether the study is put away."""
        with self.store.reading() as ledger:
            return ledger.plain_settings().get("archived", False)

    def measured(self, **goal: Any) -> "MeasuredAnswer | None":
        """The exact answer for the results as they stand, or None if a pair in use has no number.

        It uses no model, so it takes noise at face value. `goal` is as in `result`.
        """
        from gpmro_jax.study.goals import with_goal
        from gpmro_jax.study.measured import measured_answer

        trials = self.trials  # First, since the task may grow meanwhile but never shrinks.
        return measured_answer(with_goal(self.task, goal), trials)

    def clear(self, id: int, outcome: str | None = None, condition: Any = None) -> Trial:
        """Take a value away from a trial. Without its reward, the trial is pending again.

        Args:
            outcome: The outcome to clear, in place of the reward.
            condition: In a whole row, clear only the cell under this condition.
        """
        from gpmro_jax.study.undoing import clear

        with self.store.writing() as ledger:
            trial = clear(ledger, self.store.task(ledger), id, outcome, condition)
            return self.store.readable(ledger, [trial])[0]

    def reopen(self, id: int) -> Trial:
        """Make a trial pending again, without any of its results. They stay in `corrections`."""
        from gpmro_jax.study.undoing import reopen

        with self.store.writing() as ledger:
            return self.store.readable(ledger, [reopen(ledger, self.store.task(ledger), id)])[0]

    def undo_import(self, number: int | None = None) -> Change:
        """Undo one of `imports`, by default the last that stands.

        The trials that it added are withdrawn, and those that it changed are put back, unless they
        were changed again since. Options that only it brought are retired.
        """
        from gpmro_jax.study.undoing import undo_import

        with self.store.writing() as ledger:
            return undo_import(ledger, self.store.task(ledger), number)

    def name_reward(self, name: str) -> Change | None:
        """Call the results by this name, such as "yield (%)". None if they have it already."""
        from gpmro_jax.study.reward import rename

        with self.store.writing() as ledger:
            return rename(ledger, name)

    def name_sides(
        self, decision: str | None = None, condition: str | None = None
    ) -> Change | None:
        """Call the two sides by these names, such as "recipe" and "substrate". None if they are.

        An odd plural follows a slash, as in "matrix/matrices". With "" a side goes by its columns.
        """
        with self.store.writing() as ledger:
            return name_sides(ledger, {"decision": decision, "condition": condition})

    def archive(self, is_archived: bool = True) -> Change | None:
        """Have the pages list the study apart, or with False among the others. It still works."""
        with self.store.writing() as ledger:
            if ledger.plain_settings().get("archived", False) == bool(is_archived):
                return None
            summary = f"The study is {'archived' if is_archived else 'back from the archive'}."
            return ledger.change("archive", summary, {}, archived=bool(is_archived))

    def rename(self, name: str) -> Change:
        """Give the file another name in its folder. Other processes must then open it anew."""
        old = self.store.path
        if not isinstance(name, str) or Path(name).name != name or not name.strip("."):
            raise InputError(f"A study's new name is that of a file, not {name!r:.60}.")
        new = old.with_name(name)
        _move(old, new)
        try:
            store = StudyFile(new)
            with store.writing() as ledger:
                summary = f"The study is now called {new.stem!r}. It was {old.stem!r}."
                change = ledger.change("rename", summary, {"old": old.name, "new": new.name})
        except InputError:
            _move(new, old)
            raise
        self.store = store
        return change


def _move(old: Path, new: Path) -> None:
    """Never in place of another file, and never away from a journal that the study still needs."""
    if os.path.lexists(f"{old}-journal"):
        raise InputError("The study is being written to. Try again in a moment.")
    try:
        if os.path.lexists(f"{new}-journal"):
            raise FileExistsError(new)
        new.touch(exist_ok=False)  # This claims the name.
        try:
            os.replace(old, new)
        except OSError:
            new.unlink()
            raise
    except FileExistsError:
        raise InputError(f"There is a file {new.name!r} already. Use another name.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"The study cannot be called {new.name!r:.80}: {error}") from None
