"""The model of one outcome, from its results to tables that could be true.

The reward is one such outcome, and so is each quantity that has a limit.
"""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float, Int

from gpmro_jax.models import cells, posterior, sampler
from gpmro_jax.models.cells import Facts, Review, Tallies
from gpmro_jax.models.data import Assumptions, Grid, Points, Results, Table, Tables, taken
from gpmro_jax.models.paths import Paths
from gpmro_jax.models.posterior import Checks, Draws, Posterior
from gpmro_jax.models.priors import CONDITION_SLOTS, with_usual_conditions
from gpmro_jax.models.process import Latents, Process
from gpmro_jax.models.reading import Reading
from gpmro_jax.models.sampler import SAMPLES, Length, Sample
from gpmro_jax.models.warp import Scale
from gpmro_jax.programs import each, folded, step, wrapped
from gpmro_jax.programs.arrays import Array, Index, Key

DRAWS = 2 * posterior.PAIRS
"""How many tables are drawn at once, for one sample of the parameters."""
_MOST_REPEATS = 64


class Outcome(NamedTuple):
    results: Results
    points: Points
    assumed: Assumptions
    reading: Reading

    def process(self, index: Any, members: Int[Array, " t"], scales: Scale) -> Process:
        """One of the two processes, on some of the results. A member of −1 is padding."""
        targets = taken(taken(self.reading.targets, index), members).where(members >= 0)
        likelihood = taken(self.reading.likelihoods._replace(scale=scales), index)
        return Process(self.points.take(members), targets, likelihood)


class Layout(NamedTuple):
    """Where an outcome's results stand in a table, and which of them predict each cell.

    Many results are split into groups by condition, and each cell is predicted from its own group
    alone. Matheron's rule corrects the draws with that same predictor, so they show the error that
    it really makes. The cost then grows linearly with the results. Mostly there is one group.
    """

    rows: Int[Array, " r"]
    """A result whose decision is not in the table has the row n."""
    members: Int[Array, "groups t"]
    positions: Int[Array, " r"]
    """Each result's place in the flattened `members`."""
    columns: Int[Array, "groups w"]
    owners: Int[Array, "n m"]
    """Each cell's group."""
    places: Int[Array, "n m"]
    """Its place among that group's columns."""

    def assembled(self, tables: Float[Array, "groups n w *draws"]) -> Float[Array, "n m *draws"]:
        if len(tables) == 1:
            return tables[0]
        rows = self.owners.__array_namespace__().arange(len(self.owners))[:, None]
        return tables[self.owners, rows, self.places]


class Fit(NamedTuple):
    """Samples of both processes' parameters, given some of the results."""

    samples: Sample
    """With leading axes for the processes and the samples."""
    subset: Int[Array, " t"]
    scales: Scale
    regime: Int[Array, ""]


class Forecast(NamedTuple):
    """The model's belief about the expected result in each cell of a table."""

    tables: Tables
    """A failure is −∞."""
    undoomed: Tables
    """The same, if no cell were doomed."""
    stretch: Tables
    """The slopes of the first `DRAWS` tables by their latent values."""
    mean: Table
    variance: Table
    noise_variance: Table
    """These three are latent, and belong to the first sample."""
    doom_chance: Table
    crash_variance: Table
    works: Table
    """The mean chance that the second process gives a trial of working."""
    facts: Facts
    tallies: Tallies

    def head(self, count: int) -> Self:
        return self._replace(tables=self.tables[:count], undoomed=self.undoomed[:count])


class Conditioned(NamedTuple):
    """The first process at one sample, for each group."""

    processes: Process
    posteriors: Posterior


def fit(key: Key, outcome: Outcome, subset: Int[Array, " t"], chains: Index, most: int) -> Fit:
    """Runs `chains` chains, of at most `most`, on these of the results."""
    reading = outcome.reading
    scales = reading.likelihoods.scale
    # A lone chain only steers a search, and is soon replaced. It can be half as long.
    share = 1 + (chains > 1)
    length = Length(2 * share, SAMPLES * share // 2)

    def of_process(index: Any) -> Sample:
        process = outcome.process(index, subset, scales)
        samples = each(
            lambda chain: sampler.sample(folded(key, 2 * chain + index), process, length),
            chains,
            most,
        )
        # Neighbouring samples come from different chains.
        return jax.tree.map(lambda a: a.swapaxes(0, 1).reshape(-1, a.shape[-1]), samples)

    samples = each(of_process, 1 + reading.has_hazard, 2)
    scores = _without_guesses(samples.scores, outcome.results, outcome.points, subset)
    return Fit(samples._replace(scores=scores), subset, scales, reading.regime)


@step
def _without_guesses(
    scores: Float[Array, "2 s parameters"],
    results: Results,
    points: Points,
    subset: Int[Array, " t"],
) -> Float[Array, "2 s parameters"]:
    """A condition whose results the sampler has not seen is taken to be like the rest.

    Its own parameters would be mere draws of the prior, which those results could not correct.
    """
    slots, nothing = points.conditions.kinds % CONDITION_SLOTS, jnp.zeros(CONDITION_SLOTS, bool)
    has_results = nothing.at[slots].max(results.has_value)
    is_seen = nothing.at[slots[subset]].max(subset >= 0)
    return with_usual_conditions(scores, points, has_results & ~is_seen)


def forecast(
    key: Key,
    outcome: Outcome,
    fitted: Fit,
    grid: Grid,
    layout: Layout,
    samples: Int[Array, " most"],
    count: Any = None,
    repeats: int = 1,
) -> tuple[Forecast, Review, Conditioned]:
    """`repeats` × `DRAWS` tables for each of the first `count` of these samples."""
    reading, groups = outcome.reading, len(layout.members)

    def at_sample(turn: Any) -> tuple[Draws, Checks, Posterior]:
        def of_process(index: Any) -> tuple[Draws, Checks, Posterior]:
            sample = taken(fitted.samples, (index, samples[turn]))
            own_key = sample_key(key, turn, index)
            paths = each(lambda repeat: paths_of(own_key, sample, grid, repeat), repeats, repeats)

            def of_group(group: Any) -> tuple[Draws, Checks, Posterior]:
                process = outcome.process(index, layout.members[group], fitted.scales)
                given, checks = conditioned(own_key, process, sample, fitted, layout, group)
                part = grid if groups == 1 else grid.under(layout.columns[group])

                def drawn(repeat: Any) -> Draws:
                    table_key = draw_key(own_key, group, repeat)
                    return posterior.draw(table_key, process, given, taken(paths, repeat), part)

                return each(drawn, repeats, repeats), checks, given

            draws, checks, given = each(of_group, groups, groups)
            return _whole(layout, draws), checks, given

        return each(of_process, 1 + reading.has_hazard, 2)

    draws, checks, posteriors = each(
        at_sample, len(samples) if count is None else count, len(samples)
    )
    checks = jax.tree.map(lambda a: a[:, 0].mean(0).ravel()[layout.positions], checks)
    results, shape = outcome.results, grid.shape
    review, facts = cells.reviewed(
        results, layout.rows, outcome.assumed, reading, checks, shape=shape
    )
    usual, works = (draws.rewards[:, index].reshape(-1, *shape) for index in (0, -1))
    tables, undoomed, doom_chance, crash_variance = cells.expected_rewards(
        facts, usual, works, reading.has_hazard
    )
    first = taken(draws, (0, 0))
    believed = Forecast(
        tables,
        undoomed,
        first.stretch[:DRAWS],
        first.mean,
        first.variance,
        first.noise_variance,
        doom_chance,
        crash_variance,
        works[:DRAWS].mean(0) * reading.has_hazard,
        facts,
        cells.tallied(results, layout.rows, shape=shape),
    )
    processes = each(lambda g: outcome.process(0, layout.members[g], fitted.scales), groups, groups)
    return believed, review, Conditioned(processes, taken(posteriors, (0, 0)))


def sample_key(key: Key, turn: Any, process: Any = 0) -> Key:
    return folded(key, 2 * turn + process)


def draw_key(sample_key: Key, group: Any = 0, repeat: Any = 0) -> Key:
    return folded(sample_key, (1 + group) * _MOST_REPEATS + repeat)


def paths_of(sample_key: Key, sample: Sample, grid: Grid, repeat: Any = 0) -> Paths:
    return posterior.prior_paths(folded(sample_key, 1 + repeat), sample.scores, grid)


def conditioned(
    sample_key: Key, process: Process, sample: Sample, fitted: Fit, layout: Layout, group: Any = 0
) -> tuple[Posterior, Checks]:
    latents = _carried(sample.latents, fitted.subset, layout.members[group])
    return posterior.conditioned(folded(sample_key, 0), process, Sample(sample.scores, latents))


@step
def _carried(latents: Latents, subset: Int[Array, " s"], members: Int[Array, " t"]) -> Latents:
    """The sampler's state for the results that it has seen, and zeros for the others."""
    is_same: Bool[Array, "t s"] = (members[:, None] == subset) & (subset >= 0)
    return jax.tree.map(lambda a: jnp.where(is_same.any(1), a[is_same.argmax(1)], 0), latents)


def _whole(layout: Layout, draws: Draws) -> Draws:
    """Joins the groups' tables, which have leading axes for the groups and the repeats."""

    def tables(parts: Float[Array, "groups repeats draws n w"]) -> Tables:
        flat = parts.reshape(len(parts), -1, *parts.shape[-2:])
        return layout.assembled(flat.transpose(0, 2, 3, 1)).transpose(2, 0, 1)

    return Draws(*map(tables, draws[:2]), *(layout.assembled(own.mean(1)) for own in draws[2:]))


def redrawn(key: Key, given: Conditioned, grid: Grid, layout: Layout) -> Tables:
    """New draws of the first process, at the sample that it was conditioned on."""
    parameters, groups = taken(given.posteriors.parameters, 0), len(layout.members)
    paths = Paths.drawn(wrapped(key), parameters, grid, posterior.PAIRS)

    def of_group(group: Any) -> Draws:
        part = grid if groups == 1 else grid.under(layout.columns[group])
        return taken(posterior.draw(draw_key(key, group), *taken(given, group), paths, part), None)

    return _whole(layout, each(of_group, groups, groups)).rewards


def covariance(given: Conditioned, layout: Layout, points: Points, owners: Array) -> Array:
    """The posterior covariance at these points. Those of different groups count as independent."""

    def of_group(group: Any) -> Float[Array, "p p"]:
        is_own = owners == group
        return posterior.joint_covariance(*taken(given, group), points) * (is_own & is_own[:, None])

    return each(of_group, len(layout.members), len(layout.members)).sum(0)


def variance(given: Conditioned, layout: Layout, grid: Grid) -> Table:
    """Each cell's latent posterior variance."""
    groups = len(layout.members)

    def of_group(group: Any) -> Float[Array, "n w"]:
        part = grid if groups == 1 else grid.under(layout.columns[group])
        return posterior.marginal_variance(*taken(given, group), part)

    return layout.assembled(each(of_group, groups, groups))
