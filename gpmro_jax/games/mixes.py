"""The best mix of any size: pivot in floats, and where that proves nothing, in long decimals."""

import decimal
import math
import time
from collections.abc import Iterator
from decimal import Decimal

import numpy as np
from jaxtyping import Int

from gpmro_jax.games.goals import Goal, Row, Table
from gpmro_jax.games.pivoting import Basis, Dictionary, Program, decimals
from gpmro_jax.games.proof import Proof, ScoredGame, dot

_NOISE = 1e-13
_MOST_ROUNDS = 10
_MOST_IN_DECIMALS = 250
"""The most decisions in a mix that decimals can solve in good time."""


def best_mix(game: ScoredGame, deadline: float, polish: bool = False) -> Proof:
    """`polish` asks for the last digits and the finest ties, even if floats prove the answer."""
    proof = Proof(game)
    if proof.is_closed and proof.average >= game.averages.max():
        return proof
    with np.errstate(all="ignore"):  # What overflows proves nothing, and is passed over.
        basis = _in_floats(proof, deadline)
    is_too_large = len(basis.decisions) > _MOST_IN_DECIMALS
    if (polish or not proof.is_closed) and not is_too_large:
        _in_decimals(proof, basis, deadline)
    proof.was_cut_short = is_too_large or time.monotonic() > deadline
    return proof


def _caps(goal: Goal) -> Row:
    """A little wide, so that three caps of 1/3 leave no weight for a fourth condition."""
    return np.full(len(goal.prior), 2.0) if goal.caps is None else goal.caps * (1 + 1e-15)


def _first_basis(proof: Proof) -> Basis:
    outcomes = proof.game.scores[proof.single]
    in_tail = proof.game.goal.adversary(outcomes) > 0
    edge = np.where(in_tail, outcomes, -np.inf).argmax()
    return Basis(np.array([proof.single]), np.array([edge]))


def _tilt(proof: Proof) -> float:
    """A weight on the average that breaks ties, and costs far less than the tolerance."""
    room = proof.game.averages.max() - proof.average
    tolerance = proof.game.tolerance(proof.value)
    return min(0.01 * tolerance / room, 1e-9) if room > 0 else 0.0


def _in_floats(proof: Proof, deadline: float) -> Basis:
    """Gives the last basis that a fresh start could not improve."""
    game, goal = proof.game, proof.game.goal
    basis = settled = _first_basis(proof)
    scale = float(np.median(game.sizes))
    for scores, is_true in _stages(game):
        averages = game.averages - game.offset if is_true else scores @ goal.prior
        # Each round starts from the table again, which clears the rounding of the one before.
        for _ in range(_MOST_ROUNDS):
            program = Program(scores / scale, averages / scale, _caps(goal), goal.chi, 10, _NOISE)
            dictionary = Dictionary(program, basis, deadline)
            if not dictionary.is_regular:
                basis = _first_basis(proof)
                continue
            pivots, basis = dictionary.climb(), dictionary.basis
            shares, weights = dictionary.strategy, dictionary.weights()
            proof.offer_strategy(shares)
            proof.offer_adversary(weights)
            if is_true and (proof.is_closed or pivots == 0) and dictionary.climb(_tilt(proof)):
                proof.offer_strategy(dictionary.strategy)
                proof.offer_strategy(Dictionary(program, dictionary.basis, deadline).strategy)
            if (is_true and proof.is_closed) or time.monotonic() > deadline:
                return basis
            in_play = abs(shares) @ abs(scores) @ (abs(weights) + (1 - goal.chi) * goal.prior)
            before, scale = scale, in_play if 0 < in_play < math.inf else scale
            if pivots == 0 and scale > before / 100:
                settled = basis
                break
        else:
            break
    return settled


def _stages(game: ScoredGame) -> Iterator[tuple[Table, bool]]:
    """Tables that lead to the true one. Each says if it is that, up to its last digits."""
    scores, typical = game.scores - game.offset, float(np.median(game.sizes))
    low, high = np.quantile(game.sizes, [0.02, 1]) / typical
    span, digits = max(math.log10(high), -math.log10(low)), 4
    while digits < span:
        sizes = np.abs(scores)
        tame = np.clip(sizes, typical / 100, typical * 100)
        yield np.sign(scores) * tame * (sizes / tame) ** ((digits - 2) / (span - 2)), False
        digits += 2 + digits // 3
    for lean in 0, -1e-12, 1e-12:
        yield scores + lean * np.abs(scores), True


def _in_decimals(proof: Proof, basis: Basis, deadline: float) -> None:
    game = proof.game
    sizes = np.abs(game.scores[game.scores != 0])
    span = math.ceil(math.log10(sizes.max()) - math.log10(sizes.min()))
    with decimal.localcontext(decimal.Context(prec=90 + 3 * span)):
        active = _Active(proof, basis, Decimal(sizes.min()), Decimal(10) ** -(40 + span), deadline)
        proof.exact_optimum = active.solve(game.scores)
        active.solve(game.scores, _tilt(proof))
        # Where huge scores cancel, rounding a share to a float can spoil it. A solution for
        # slightly worse scores has room for that, and so has an adversary for better ones.
        for lean in -1e-15, 1e-15:
            if not proof.is_closed:
                leaning = game.scores + lean * np.abs(game.scores)
                active.solve(leaning)
                active.solve(leaning, _tilt(proof))


class _Active:
    """Solves on a few decisions and conditions, and adds those that matter until none does."""

    def __init__(
        self, proof: Proof, basis: Basis, unit: Decimal, noise: Decimal, deadline: float
    ) -> None:
        self._proof, self._basis, self._deadline = proof, basis, deadline
        self._unit, self._noise = unit, noise
        game = proof.game
        self._rows = np.union1d(basis.decisions, [proof.single])
        in_tail = game.goal.adversary(game.scores[proof.single]) + proof.adversary > 0
        self._columns = np.union1d(basis.conditions, np.flatnonzero(in_tail))

    def solve(self, scores: Table, tilt: float = 0.0) -> float | None:
        """Gives the optimum, if it was reached."""
        game = self._proof.game
        chi = Decimal(game.goal.chi)
        while time.monotonic() < self._deadline:
            rows, columns = self._rows, self._columns
            dictionary = self._dictionary(scores)
            if not dictionary.is_regular:
                break
            dictionary.climb(Decimal(tilt))
            self._basis = Basis(rows[dictionary.basis[0]], columns[dictionary.basis[1]])
            shares, weights = dictionary.strategy, dictionary.weights(Decimal(tilt))
            self._proof.offer_strategy(_spread(shares, rows, len(scores)))
            self._proof.offer_adversary(_spread(weights, columns, scores.shape[1]))
            against = np.c_[scores[:, columns], game.averages]
            weights = np.r_[weights, 1 - chi + Decimal(tilt)]
            value = (decimals(against[self._basis.decisions]) @ weights).max()
            self._rows = self._grown(rows, against, weights, value)
            level = dictionary.level * self._unit
            self._columns = self._grown(columns, -scores[rows].T, shares, -level)
            if len(self._rows) + len(self._columns) == len(rows) + len(columns):
                return float(value) if self._proves(dictionary, scores, value) else None
        return None

    def _program(self, scores: Table) -> Program:
        game, rows, columns = self._proof.game, self._rows, self._columns
        part = decimals(scores[np.ix_(rows, columns)]) / self._unit
        averages = decimals(game.averages[rows]) / self._unit
        caps, chi = decimals(_caps(game.goal)[columns]), Decimal(game.goal.chi)
        reach = 1 + abs(part).max() + abs(averages).max()
        return Program(part, averages, caps, chi, reach, self._noise)

    def _dictionary(self, scores: Table) -> Dictionary:
        program, rows, columns = self._program(scores), self._rows, self._columns
        for basis in self._basis, _first_basis(self._proof):
            within = Basis(rows.searchsorted(basis[0]), columns.searchsorted(basis[1]))
            if (dictionary := Dictionary(program, within, self._deadline)).is_regular:
                break
        return dictionary

    def _proves(self, dictionary: Dictionary, scores: Table, value: Decimal) -> bool:
        """Whether both solutions are feasible, and both have this value, on the active part."""
        part, averages, caps, chi, _, noise = self._program(scores)
        shares, weights, level = dictionary.strategy, dictionary.weights(), dictionary.level
        shortfall = caps @ np.maximum(level - shares @ part, 0)
        lower = (1 - chi) * (shares @ averages) + chi * (level - shortfall)
        upper = ((1 - chi) * averages + part @ weights).max()
        errors = [-shares.min(), -weights.min(), (weights - chi * caps).max()]
        errors += [abs(shares.sum() - 1), abs(weights.sum() - chi)]
        gap = max(abs(end - value / self._unit) for end in (lower, upper))
        return bool(max(errors) < 1000 * noise and gap < 1e-20)

    def _grown(
        self, active: Int[np.ndarray, " k"], table: Table, weights: np.ndarray, level: Decimal
    ) -> Int[np.ndarray, " p"]:
        """`active`, and the rows whose weighted sum passes `level` furthest."""
        used = np.flatnonzero(weights)
        table, weights, rough = table[:, used], weights[used], weights[used].astype(float)
        near = dot(table, rough) + 1e-12 * (np.abs(table) @ np.abs(rough)) >= float(level)
        near[active] = False
        rows = np.flatnonzero(near)
        excess = decimals(table[rows]) @ weights - level
        beyond = np.flatnonzero(excess > self._noise * self._unit)
        furthest = beyond[np.argsort(-excess[beyond], kind="stable")]
        return np.union1d(active, rows[furthest[: 8 + len(active) // 4]])


def _spread(part: np.ndarray, places: Int[np.ndarray, " k"], size: int) -> Row:
    whole = np.zeros(size)
    whole[places] = part.astype(float)
    return whole
