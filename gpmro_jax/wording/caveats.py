"""What is doubtful about an answer, as data, and its words."""

from typing import Any, NamedTuple

from gpmro_jax.wording.messages import PYTHON, Message, Reader, joined
from gpmro_jax.wording.summary import USUAL_NOUNS, Nouns
from gpmro_jax.wording.text import some

_MOST_NAMED = 8

_KINDS: dict[str, tuple[str | None, str]] = {
    "unproven_conditions": (
        "nothing has worked under {conditions}",
        "Not covered, because every trial has failed or had a penalty there: {conditions}. Some "
        "{option} may yet survive, so the search goes on looking. If none is expected to, leave "
        "the {case} out ({?retire()}).",
    ),
    "dropped_conditions": (
        "it does not cover {conditions}",
        "Not covered, because every {option} failed there: {conditions}.",
    ),
    "may_fail": (
        "the favourite may fail",
        "The favourite has a chance of about {chance:.0%} of failing under any {case} where it is "
        "untested. More trials can settle that, and {?ask(last=True)} measures it there first.",
    ),
    "unchecked_limit": (
        "{outcome} was never measured",
        "No trial has a result for {outcome}, so its limit cannot be checked. Give those results, "
        "or take the limit away.",
    ),
    "no_decision_keeps": (
        "no {option} keeps the limits",
        "Most likely no {option} keeps {limits}. The nearest is {decision}. Loosen a limit, or add "
        "other {options}.",
    ),
    "may_break_limit": (
        "the favourite may break a limit",
        "The favourite has a chance of about {chance:.0%} of not keeping {limits} under every "
        "{case}. More trials go to that doubt.",
    ),
    "confounded": (
        "blocks hide the effect of {column}",
        "Each block has only one level of {column}, so its effect cannot be told from a block's "
        "offset, and the certificate is wide. Put several of its levels into one block.",
    ),
    "crashes": (
        "some {options} crash at random",
        "A far worse result struck {trials} at random: the same {option} also gives usual results. "
        "Since that recurs, it counts towards the expected reward. If these were mishaps that are "
        "no fault of the {option}, record them as failed trials.",
    ),
    "no_ratio": (
        "it does not cover {conditions}",
        "The best result under {conditions} is 0, so there is no ratio. That {case} is left "
        "out; {?relative='difference'} keeps every {case}.",
    ),
    "unmeasured_outcome": (
        "the limit is not checked under {conditions}",
        "{outcome} was never measured under {count:,} of the {of:,} {cases}, so its limit is "
        "not checked there, though their rewards count: {conditions}.",
    ),
    "kit_breaks_limits": (
        None,
        "No member of the kit keeps the limits under {conditions}. There it counts as the worst "
        "score in the table.",
    ),
    "inexact": (None, "{cause}"),
    "outlier": (
        None,
        "Trial {trial} gave {result}, where about {expected:.3g} was expected. It is probably a "
        "slip, but the certificate allows for both until its pair is measured again. Correct it if "
        "it was mistyped.",
    ),
    "refuted": (
        None,
        "Trial {trial} gave {result}, where its pair otherwise gives about {expected:.3g}. It is "
        "probably a slip, and counts for little. Correct it if it was mistyped.",
    ),
    "more_outliers": (None, "Also probably slips: {trials}."),
    "noise_disproved": (
        None,
        "The repeats in {trials} differ by more than the stated noise of {noise_std:g} allows. The "
        "noise is learned from the results instead.",
    ),
    "unconfirmed_penalties": (
        None,
        "The results of {trials} are far worse than the rest, and are taken as real penalties. "
        "Repeat one to confirm that, or correct them.",
    ),
    "bounds_disproved": (
        None,
        "The stated bound {bounds} is passed by {trials}, so it is ignored. Correct the results if "
        "the bound is right.",
    ),
    "worse_than_single": (
        "one {option} alone looks better",
        "This algorithm's strategy is estimated to be worse than the best single {option}. Prefer "
        "that {option}, or the default algorithm.",
    ),
    "open_certificate": (
        None,
        "Results lie past the limit of what is measured, so one end of the certificate is open. "
        "State {?bounds}, or use that limit as a threshold.",
    ),
    "untried_conditions": (
        None,
        "No trial has a result under {count:,} of the {cases}, so what is said of them is a "
        "guess from the others: {conditions}.",
    ),
    "stopped_untested": (
        None,
        "The run stopped before its answer was measured under every {case}, so the certificate "
        "rests on predictions for the pairs in `untested`.",
    ),
    "untested_rival": (
        None,
        "{decision} would be better than the answer if it does as predicted, but it is still "
        "untested under some {cases}, and any of those may let it down.",
    ),
    "ruled_out": (
        None,
        "The {options} that fail under some {case} are ruled out, and the certificate does not "
        "cover them, such as {decision}. If a failure is a real outcome, give it a number: a yield "
        "of 0, or a penalty.",
    ),
    "unknown_labels": (
        None,
        "Some {options} have a label that no result has, so it is a guess that they do no better, "
        "such as {decision}.",
    ),
    "unknown_best": (
        None,
        "Scores are set against the best under each {case}, and that best is a guess: some "
        "{options} have a label that no result has, such as {decision}. If one of them does far "
        "better somewhere, the answer's own score is worse than the certificate says.",
    ),
    "below_the_limit": (
        None,
        "Every result under {conditions} is below the limit of what is measured, so the ratio "
        "there is unknown and keeps the certificate wide. Leave that {case} out ({?retire()}), "
        "or use {?relative='difference'}.",
    ),
    "only_bounds": (
        None,
        "Every result is a bound at one limit, so the model has no scale and can certify nothing. "
        "Add some numbers. For pass or fail, enter 1 or 0 and use no threshold.",
    ),
    "one_sided_threshold": (
        None,
        "{which} result meets the threshold of {threshold:g}, so nothing tells the {options} "
        "apart. Check its value and its units.",
    ),
    "flat": (
        None,
        "The worst {measure} cannot tell strategies apart: many do equally badly under "
        "{conditions}. The average decides among them. To separate them, judge by {remedies}.",
    ),
}
"""Each kind's words in a headline, if it belongs there, and its sentences. The gravest is first.
`option` and `case` are what the user calls a decision and a condition."""

_REMEDIES = {
    "relative": "what each {case} allows ({?relative='difference'}, or {?relative='ratio'})",
    "tail": "a share of the worst {cases} ({?tail=0.25})",
    "average": "the average ({?chi=0})",
}


class Caveat(NamedTuple):
    """One doubt about an answer.

    Attributes:
        kind: A name that programs can test for, such as "outlier" or "unproven_conditions".
        facts: What it is about, such as `trials` (ids) or `conditions` (as text).
    """

    kind: str
    facts: dict[str, Any]

    @property
    def rank(self) -> int:
        """The lower, the more serious."""
        return list(_KINDS).index(self.kind)

    def worded(self, reader: Reader = PYTHON) -> str:
        """Whole sentences, with advice that this reader can follow."""
        return reader.worded(self.message())

    def message(self, nouns: Nouns = USUAL_NOUNS) -> Message:
        return self._filled(_KINDS[self.kind][1], nouns)

    def headline(self, nouns: Nouns = USUAL_NOUNS) -> str | None:
        """A few words for the first line of an answer, if it is that serious."""
        words = _KINDS[self.kind][0]
        return words and self._filled(words, nouns)

    def _filled(self, words: str, nouns: Nouns) -> Message:
        facts = dict(self.facts)
        known = dict(zip(("option", "options", "case", "cases"), nouns, strict=True))
        if "conditions" in facts:
            facts["conditions"] = some(
                facts["conditions"], len(facts["conditions"]), _MOST_NAMED, "; "
            )
        if "trials" in facts:
            ids = facts["trials"]
            facts["trials"] = (
                f"trial{'s' * (len(ids) > 1)} {some(map(str, ids), len(ids), _MOST_NAMED)}"
            )
        if "bounds" in facts:
            facts["bounds"] = " and ".join(f"{end:g}" for end in facts["bounds"])
        if "remedies" in facts:
            remedies = (Message(name, _REMEDIES[name], **known) for name in facts["remedies"])
            facts["remedies"] = joined(remedies, " or by ")
        return Message(self.kind, words, **known | facts)
