"""How much of the model each stage of a search can afford. Importing it needs no JAX."""

CHAINS = 4
"""Behind an answer. During a search there is one."""
ANSWER_SAMPLES = 24
"""How many samples of the parameters stand behind an answer. Each chain gives at most six."""
MOST_SAMPLED = 192
"""Past this many results, the sampler sees a subset. The draws still see them all."""
MOST_CELLS = 16_384
"""A larger table is drawn for its most promising decisions alone."""
_LONGEST_WAIT = 64


def refit_count(count: int) -> int:
    """How many of the first results the parameters rest on: four fits for each doubling."""
    step = min(1 << max(count.bit_length() - 3, 0), _LONGEST_WAIT)
    return count // step * step
