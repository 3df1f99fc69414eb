"""Which spellings in a column are one label."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence

from gpmro_jax.tables.text import fold, shown, tidy
from gpmro_jax.wording.messages import Message


def usual_spellings(cells: Sequence[str], key: Callable[[str], str]) -> list[str]:
    """Each cell as the most frequent of the spellings that share its key."""
    usual: dict[str, str] = {}
    spelling = {
        text: usual.setdefault(key(text), str(text)) for text, _ in Counter(cells).most_common()
    }
    return [spelling[cell] for cell in cells]


def unify(
    cells: Sequence[str], contexts: Callable[[], Sequence[Hashable]], match_case: bool | None
) -> tuple[list[str], list[str]]:
    """The labels of a column, and a note on each choice made about letter case.

    A row's context is what else identifies it. A slip of the shift key fills a gap among the
    contexts of the usual spelling, whereas a label in its own right (`Co`, `CO`) repeats them.
    """
    labels = usual_spellings(cells, tidy)
    groups = defaultdict(list)
    for label, _ in Counter(labels).most_common():
        groups[fold(label)].append(label)
    clashes = [group for group in groups.values() if len(group) > 1]
    if match_case or not clashes:
        return labels, []
    if match_case is False:
        return usual_spellings(labels, fold), []

    seen: dict[str, Counter[Hashable]] = defaultdict(Counter)
    for label, context in zip(labels, contexts(), strict=True):
        seen[label][context] += 1
    merged, notes = {}, list[str]()
    for usual, *others in clashes:
        for other in others:
            pair = f"{shown(other)} and {shown(usual)}"
            if 2 * (seen[usual] & seen[other]).total() > seen[usual].total():
                words = "{pair} were kept as two labels; {?match_case=False} makes them one."
                notes.append(Message("case_kept", words, pair=pair))
            else:
                merged[other] = usual
                words = "{pair} were read as one label; {?match_case=True} keeps them apart."
                notes.append(Message("case_merged", words, pair=pair))
    return [merged.get(label, label) for label in labels], notes
