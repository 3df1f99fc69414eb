"""Hands out new trials while other processes do the same, without a lock around the model."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.space import identity
from gpmro_jax.storage import Store
from gpmro_jax.storage.trials import BATCH, MOST_TRIALS, Trial

Propose = Callable[[Sequence[Trial], int], list[Trial]]
MOST_REFITS = 8
_SPARES = 16


def hand_out(store: Store, propose: Propose, count: int, block: str | None = None) -> list[Trial]:
    """Propose, then store the proposals if no trial was added meanwhile, or else start over.

    Results that arrive meanwhile force no refit: it is as if they had come just after. A change to
    the study always does, so that nothing retired is handed out. The batch is a block of its own,
    unless it is given one.
    """
    refits = 0
    while True:
        with store.reading() as ledger:
            known, last_id, revision = ledger.trials(), ledger.last_id(), ledger.revision()
        check_room(len(known), count)
        # So as never to starve, bring spares and pass over the pairs that others took meanwhile.
        spares = _SPARES * (refits >= MOST_REFITS)
        proposals = propose(known, count + spares)
        with store.writing() as ledger:
            recent = ledger.trials(after=last_id)
            if ledger.revision() == revision and (spares or not recent):
                check_room(len(known) + len(recent), count)
                taken = set(map(pair_of, recent))
                proposals.sort(key=lambda trial: pair_of(trial) in taken)
                block = block or f"{BATCH}{ledger.last_id() + 1}"
                return [
                    ledger.add(replace(trial, id=0, block=block)) for trial in proposals[:count]
                ]
        refits += 1


def pair_of(trial: Trial) -> Hashable:
    return identity(trial.decision), identity(trial.condition)


def check_room(stored: int, more: int) -> None:
    if stored + more > MOST_TRIALS:
        raise InputError(
            f"A study holds at most {MOST_TRIALS:,} trials. This one has {stored:,}, so there is "
            f"no room for {more:,} more. Add fewer, or start another study."
        )
