"""`Study`: ask for trials and tell their results, over weeks and from many processes."""

import numbers
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from gpmro_jax.algorithms.names import DEFAULT
from gpmro_jax.errors import InputError, InputWarning
from gpmro_jax.storage import Change, Store
from gpmro_jax.storage.trials import Trial, TrialState
from gpmro_jax.study import outcomes, telling
from gpmro_jax.study.file import KIND, in_own_terms
from gpmro_jax.study.upkeep import StudyUpkeep
from gpmro_jax.study.words import checked_names

if TYPE_CHECKING:  # Telling a result needs no NumPy.
    from gpmro_jax.games.goals import GoalKeywords


class Study(StudyUpkeep):
    """A search kept in one file. Each change is on the disk before its call returns.

    `Study(path)` opens a file made by `Study.create` or `gpmro init`. There is nothing to close.
    """

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        decisions: Any,
        conditions: Any,
        *,
        seed: int = 0,
        minimize: bool = False,
        algorithm: str = DEFAULT,
        chi: float = 1.0,
        prior: Any = None,
        bounds: tuple[float | None, float | None] | None = None,
        noise_std: float | None = None,
        reward: str | None = None,
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
        constraints: Sequence[str] | None = None,
        all_conditions: bool = False,
        observed: bool = False,
        describe: Mapping[str, Any] | None = None,
        smiles: Sequence[str] | None = None,
        perturb: Mapping[str, float] | None = None,
        cost: Callable[..., float] | Mapping[str, Mapping[Any, float]] | None = None,
        proxy: Mapping[str, Any] | None = None,
        names: Mapping[str, str] | None = None,
        **goal: "Unpack[GoalKeywords]",
    ) -> "Study":
        """Start a study in a new file. The arguments are those of `optimize`.

        Entries are made of text, numbers, booleans, dates, None, lists, tuples, dicts and arrays.
        `reward` is what the results are called, such as "yield (%)". `names` is what the pages and
        the report call the two sides, as in `{"decision": "recipe", "condition": "substrate"}`.
        """
        from gpmro_jax.games.goals import check_keywords
        from gpmro_jax.spaces.task import Task
        from gpmro_jax.study.settings import settings_of, stored_descriptors

        check_keywords(goal, cls.create.__annotations__)
        task = Task.of(
            decisions,
            conditions,
            seed=seed,
            minimize=minimize,
            algorithm=algorithm,
            chi=chi,
            prior=prior,
            bounds=bounds,
            noise_std=noise_std,
            constraints=constraints,
            reward=reward,
            limits=limits,
            all_conditions=all_conditions,
            observed=observed,
            describe=describe,
            smiles=smiles,
            perturb=perturb,
            cost=cost,
            proxy=proxy,
            **goal,
        )
        task = replace(task, names=checked_names(dict(names or {})))
        # The token tells this study from an earlier one that had the same name.
        settings = settings_of(task) | {"token": os.urandom(8).hex()}
        Store.create(path, KIND, settings, stored_descriptors(task))
        return cls(path)

    @classmethod
    def from_table(
        cls,
        path: str | os.PathLike[str],
        table: Any,
        *,
        decision: str | Sequence[str] = (),
        condition: str | Sequence[str] = (),
        reward: str | None = None,
        outcomes: Sequence[str] = (),
        wide: bool = False,
        minimize: bool | None = None,
        **options: Any,
    ) -> "Study":
        """Start a study from a file or a data frame of results, which also gives its two lists.

        Columns that are not named are guessed, unless their headings leave a doubt.

        Args:
            decision: The columns of what you choose.
            condition: The columns of what you cannot choose. For a wide table, its name.
            reward: The column of results. For a wide table, their name.
            outcomes: The columns of other things that were measured.
            wide: The table has one column of results for each condition.
            minimize: It must be given if the reward sounds like a cost, as "error" does.
            options: The other keywords of `create`. `block` names a column of plates or days, and
                `combine=True` allows every combination of the decisions' values. `read_as`,
                `ignore`, `keep`, `sheet` and the like say how to read the table.
        """
        from gpmro_jax.study.starting import from_table, take_reading

        named = {"decision": decision, "condition": condition, "reward": reward or ()}
        named |= {"outcome": outcomes, "block": options.pop("block", None) or ()}
        reading, options["minimize"] = take_reading(options), minimize
        _warn(from_table(cls.create, path, table, named, wide, reading, options).doubts)
        return cls(path)

    def ask(
        self,
        count: int = 1,
        where: Mapping[Any, Any] | None = None,
        same: Sequence[Any] = (),
        last: bool = False,
        *,
        block: str | None = None,
    ) -> list[Trial]:
        """New pending trials, chosen with those already pending in mind.

        There are fewer than `count` only if failures have ruled out every decision, or if
        `noise_std` is 0 and every pair has been asked for.

        Args:
            where: Only pairs that have this value, or one of these, in each of these columns.
                A column of numbers also takes a range, such as ">80" or "60:80".
            same: Columns that take one value for the whole batch. The search chooses it.
            last: Treat the batch as the last, so that it first measures what is `untested`.
            block: The plate or day that the batch shares. By default it is a block of its own.
        """
        from gpmro_jax.study.asking import hand_out
        from gpmro_jax.study.retiring import check_settable, checked_where
        from gpmro_jax.study.sheets.naming import columns_named

        if isinstance(count, bool) or not isinstance(count, numbers.Integral) or count < 1:
            raise InputError(f"count must be a whole number, 1 or more, not {count!r:.60}.")

        def propose(known: Sequence[Trial], count: int) -> list[Trial]:
            task = self.task
            match = {} if where is None else checked_where(task, where)
            columns = columns_named(task, same)
            check_settable(task, [*match, *columns])
            known = in_own_terms(task, known)
            return self._search_for(task).propose(known, count, match, columns, last, block or True)

        with self._search_lock:
            trials = hand_out(
                self.store, propose, int(count), telling.checked_label(block, "A block")
            )
        return in_own_terms(self.task, trials)

    def tell(
        self,
        id: int,
        reward: Any,
        correct: bool = False,
        *,
        decision: Any = None,
        condition: Any = None,
        note: str | None = None,
        block: str | None = None,
    ) -> Trial:
        """Record a result. Repeating it is harmless.

        Args:
            reward: A number, or a bound such as "<5". Several outcomes are a dict, and any of them
                may be told later. A whole row is a list in the conditions' order or a dict keyed
                by them, with None for a blank cell and NaN or "failed" for a failed one.
            correct: Change what is already known of the trial. The old values stay on record.
            decision: What was really run, if it differs from the plan. A dict needs only the
                columns that differ. The plan stays in the trial's `plan`.
            condition: The same for the condition. If conditions are observed, it is required.
            note: Free text, which is added to any note that the trial has.
            block: The plate, day or season of the result, in place of the batch that it came in.
        """
        details = {"decision": decision, "condition": condition, "note": note, "block": block}
        with self.store.writing() as ledger:
            read_as = outcomes.read_as_of(ledger)
            told = telling.given_results(self.store.results(ledger), reward, read_as)
            trial, doubts = telling.tell(self.store, ledger, id, told, correct, **details)
            (trial,) = self.store.readable(ledger, [trial])
        _warn(doubts)
        return trial

    def fail(self, id: int, correct: bool = False, **details: Any) -> Trial:
        """Record that a trial gave no result. Decisions that keep failing are ruled out.

        `details` are the keywords of `tell`, such as `note`.
        """
        return self._close(id, "failed", correct, details)

    def withdraw(self, id: int, correct: bool = False, **details: Any) -> Trial:
        """Take a trial back. The model ignores it, and its pair may be asked for again."""
        return self._close(id, "withdrawn", correct, details)

    def add(
        self,
        results: Iterable[Sequence[Any]],
        extend: bool = False,
        *,
        block: str | None = None,
        earlier: str | None = None,
    ) -> list[Trial]:
        """Record (decision, condition, reward) triples that were not asked for, all or none.

        Each becomes a new trial. A reward is given as to `tell`, and None is a failure. A whole row
        is a pair, (decision, rewards), and so is a result of a study without conditions.

        Args:
            extend: Add the decisions and conditions that the study lacks.
            block: The plate, day or season that these results share.
            earlier: The name of the other campaign that they come from. They teach the model as
                far as they prove to agree. Their options need not be in the study, and do not
                join it.
        """
        from gpmro_jax.study.adding import add_results, checked_results

        checked = checked_results(results, self.task.all_conditions or self.task.lacks_conditions)
        with self.store.writing() as ledger:
            trials, doubts = add_results(self.store, ledger, checked, extend, block, earlier)
        _warn(doubts)
        return trials

    def extend(
        self,
        decisions: Any = None,
        conditions: Any = None,
        *,
        prior: Any = None,
        describe: Mapping[str, Any] | None = None,
        smiles: Sequence[str] | None = None,
    ) -> Change | None:
        """Add options: a list of entries, or a dict of column to new levels. None if none is new.

        Args:
            prior: A probability for each condition listed here, or by name. The others share the
                rest as before. By default a new condition gets the mean weight.
            describe: Descriptors, as in `optimize`. A table with the same columns as the stored
                one adds or replaces rows, and any other takes its place.
            smiles: The columns whose labels are molecules.
        """
        from gpmro_jax.study.extending import extend

        if decisions is None and conditions is None and describe is None and smiles is None:
            raise InputError("Give the new decisions, the new conditions, or their descriptors.")
        with self.store.writing() as ledger:
            return extend(
                ledger, self.store.task(ledger), decisions, conditions, prior, describe, smiles
            )

    def retire(self, match: Mapping[Any, Any]) -> Change | None:
        """Take the decisions, or the conditions, with these values out of use.

        A column of numbers also takes a range, such as ">80" or "60:80". Their results still
        teach the model. Their pending trials stay pending, and the change names them. None if they
        were retired already.
        """
        from gpmro_jax.study.retiring import set_retired

        with self.store.writing() as ledger:
            return set_retired(ledger, self.store.task(ledger), match, is_retired=True)

    def restore(self, match: Mapping[Any, Any] | None = None) -> Change | None:
        """Bring back what matches, or everything. None if none of it was retired."""
        from gpmro_jax.study.retiring import restore_all, set_retired

        with self.store.writing() as ledger:
            if match is None:
                return restore_all(ledger, self.store.task(ledger))
            return set_retired(ledger, self.store.task(ledger), match, is_retired=False)

    def set_goal(self, **goal: Any) -> Change | None:
        """Aim at another goal from now on, given as to `result`. None if it is the same."""
        from gpmro_jax.study.goals import set_goal

        with self.store.writing() as ledger:
            return set_goal(ledger, self.store.task(ledger), goal)

    def _close(
        self, id: int, state: TrialState, correct: bool, details: Mapping[str, Any]
    ) -> Trial:
        with self.store.writing() as ledger:
            told = telling.Told({}, state)
            trial, _ = telling.tell(self.store, ledger, id, told, correct, **details)
            return self.store.readable(ledger, [trial])[0]

    def __reduce__(self) -> tuple[type["Study"], tuple[Path]]:
        """A worker process gets the path and opens the file for itself."""
        return type(self), (self.store.path,)

    def __repr__(self) -> str:
        return f"Study({str(self.store.path)!r})"


def _warn(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(InputWarning(doubt), stacklevel=3)
