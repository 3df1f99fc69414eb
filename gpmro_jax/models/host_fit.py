"""Maximises the posterior density on NumPy. The gradient is written out, so nothing compiles.

A test holds it to `jax.grad` of the loss.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import lapack
from scipy.optimize import minimize

from gpmro_jax.models.data import Entries
from gpmro_jax.models.hyperparameters import (
    MOST_EVALUATIONS,
    TOLERANCE,
    UNEVENNESS,
    LogPosterior,
    Parameters,
    Scores,
    kernel_of,
    noise_factors,
)
from gpmro_jax.models.kernel import Kernel, SideKernel, fixed_terms, same_block

Square = Float[np.ndarray, "s s"]
_STEP = 1e-20
_STEPS = 1j * _STEP * np.eye(6)[:, :, None]
_OPTIONS = {"maxfun": MOST_EVALUATIONS, "ftol": TOLERANCE, "gtol": 0.05, "maxcor": 20}


def maximise(posterior: LogPosterior, start: Scores, anchor: Scores | float = 0.0) -> Scores:
    """The most probable scores under priors that are centred on `anchor`, by L-BFGS."""
    gradient = Gradient(posterior)

    def loss(scores: Scores) -> tuple[float, Scores]:
        value, slope = gradient(scores)
        return value + (scores - anchor) @ (scores - anchor) / 2, slope + scores - anchor

    return minimize(loss, start, jac=True, method="L-BFGS-B", options=_OPTIONS).x


class Gradient:
    """The loss and its gradient, by equation 5.9 of Rasmussen and Williams (2006)."""

    def __init__(self, posterior: LogPosterior) -> None:
        grid, places = posterior.grid, posterior.data.places
        self._posterior, self._movers = posterior, grid.movers[places.columns]
        self._decisions = _SideGram(grid.decisions, places.rows, merge=not self._movers.size)
        self._conditions = _SideGram(grid.conditions, places.columns, merge=True)
        cells = places.cells(grid.shape[1])
        self._same_cell = np.nonzero(cells[:, None] == cells)
        self._same_block = np.nonzero(same_block(places))
        self._trends = grid.trends[places.rows, places.columns]
        self._prior_std = np.concatenate(posterior.prior, 1)[1]

    def __call__(self, scores: Scores) -> tuple[float, Scores]:
        posterior, raw = self._posterior, self._posterior.parameters(scores)
        columns, kept = posterior.data.places.columns, posterior.data.counts > 0
        factors = noise_factors(raw.unevenness)
        own, typical = factors[columns], posterior.typical(factors)
        # A complex step in each input gives the derivatives of the cheap, pointwise part.
        inputs = np.array([*raw.noise, *raw.warp, typical])[:, None, None] + _STEPS[:5]
        pointwise = posterior.pointwise(inputs[:2], inputs[2:4], inputs[4], own * (1 + _STEPS[5]))
        latent, noise, rest = pointwise

        gram, pull_back = self._gram(kernel_of(posterior.grid, raw))
        gram.flat[:: len(gram) + 1] += noise[0].real
        factor, status = lapack.dpotrf(gram.T, lower=True, overwrite_a=True)
        if status != 0:
            return 1e25, np.zeros_like(scores)
        alpha = lapack.dpotrs(factor, latent[0].real, lower=True)[0]
        loss = latent[0].real @ alpha / 2 + np.log(factor.diagonal()).sum() + rest[0].real.sum()
        half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        by_gram = half + half.T
        by_gram.flat[:: len(gram) + 1] /= 2
        by_gram = (by_gram - np.outer(alpha, alpha)) / 2

        by_place = (alpha * latent.imag + by_gram.diagonal() * noise.imag + rest.imag) / _STEP
        by_input = by_place[:5].sum(1)
        by_factor = by_place[5] + by_input[4] * kept * own**2 / (typical * kept.sum())
        by_unevenness = np.bincount(columns, by_factor, len(factors)) * np.cosh(raw.unevenness)
        by_unevenness *= UNEVENNESS * (abs(raw.unevenness) < 4)
        slopes = Parameters(by_input[:2], by_input[2:4], by_unevenness, *pull_back(by_gram))
        return float(loss), self._prior_std * np.concatenate(slopes)

    def _gram(self, kernel: Kernel) -> tuple[Square, Callable[[Square], tuple[Any, ...]]]:
        """K, and the map from a gradient by K to one by the kernel's parameters."""
        moves = self._movers @ kernel.shifts if kernel.shifts.size else 0.0
        kx, back_x = self._decisions(kernel.on_decisions, moves)
        kc, back_c = self._conditions(kernel.on_conditions, 0.0)
        gram, (a, b, c, own) = kernel.combined(kx, kc), kernel.variances
        gram[self._same_cell] += own
        gram[self._same_block] += kernel.block_variance
        if self._trends.size:
            gram += self._trends * kernel.trend_variances @ self._trends.T

        def pull_back(by_gram: Square) -> tuple[Any, ...]:
            with_x, with_c = by_gram * kx, by_gram * kc
            sums = with_x.sum(), with_c.sum(), np.vdot(with_x, kc), by_gram[self._same_cell].sum()
            rough_x, by_x, by_moves = back_x(a * by_gram + c * with_c)
            rough_c, by_c, _ = back_c(b * by_gram + c * with_x)
            return (
                kernel.variances * sums,
                [rough_x + rough_c],
                by_x,
                by_c,
                (self._movers.T @ by_moves).ravel() if kernel.shifts.size else [],
                kernel.trend_variances * (by_gram @ self._trends * self._trends).sum(0),
                [kernel.block_variance * by_gram[self._same_block].sum()],
            )

        return gram, pull_back


class _SideGram:
    """kₓ or k_θ among the places. With `merge` it is computed once for each distinct entry."""

    def __init__(self, entries: Entries, places: Int[np.ndarray, " s"], merge: bool) -> None:
        self._spread = None
        if merge:
            places, inverse = np.unique(places, return_inverse=True)
            self._spread = inverse, np.eye(len(places))[inverse]
        self._entries = entries = entries.take(places)
        self._fixed = [term.astype(float) for term in fixed_terms(entries, entries)]
        differ = entries.labels.T[:, :, None] != entries.labels.T[:, None]
        self._differ = differ.reshape(len(differ), len(places) ** 2).astype(float)

    def __call__(self, side: SideKernel, moves: Any) -> tuple[Square, Callable[[Square], Any]]:
        entries = self._entries._replace(numbers=(numbers := self._entries.numbers + moves))
        parts = side.likeness(entries, entries)
        alike = side.alike(parts)
        values, share, roughness = side.mixed(alike, self._fixed), side.shares[0], side.roughness

        def pull_back(by_values: Square) -> tuple[float, np.ndarray, np.ndarray]:
            if self._spread is not None:
                by_values = self._spread[1].T @ by_values @ self._spread[1]
            by_terms = np.array([np.vdot(by_values, term) for term in self._fixed])
            by_shares = side.shares[1:] * (by_terms - np.vdot(by_values, values))
            by_labels = self._differ @ (by_values * alike).ravel()
            by_labels *= -share * side.label_rates / (1 + side.label_rates)
            if not numbers.shape[1]:
                return 0.0, np.concatenate([by_labels, by_shares]), numbers
            by_radial = share * parts.by_labels * by_values
            by_rough = np.vdot(by_radial, parts.rough - parts.smooth) * roughness * (1 - roughness)
            by_radial *= -1.5 * roughness * parts.decay - 0.5 * (1 - roughness) * parts.smooth
            by_numbers = by_radial.sum(1)[:, None] * numbers - by_radial @ numbers
            by_numbers *= 4 * side.number_rates**2
            by_rates = (by_numbers * numbers).sum(0)
            return by_rough, np.concatenate([by_rates, by_labels, by_shares]), by_numbers

        if self._spread is None:
            return values, pull_back
        return values.take(self._spread[0], 0).take(self._spread[0], 1), pull_back
