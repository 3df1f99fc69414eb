"""What the cells of a column of results say: a number, a bound, a state, or nothing."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from gpmro_jax.tables.faults import Doubt, Faults
from gpmro_jax.tables.numerals import Side, are_simple, is_missing, positional, readings, split_side
from gpmro_jax.tables.settings import DETECT, FAILED, ReadOptions
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import UNSAVED, StoredNumber, fold, shown
from gpmro_jax.tables.vocabulary import is_result_word
from gpmro_jax.wording.messages import Choice, Message, joined
from gpmro_jax.wording.text import some

_STATES = {state: state for state in ("pending", "completed", FAILED, "withdrawn")}
_STATES |= {"fail": FAILED, "withdraw": "withdrawn", "not run": "withdrawn"}
_DOUBTFUL_GAPS = {"-", "--", "–", "—", "none"}
_DECORATED = re.compile(
    r"(?:[~≈$€£(]|ca\.?|approx\.?)? ?[-−+]?[.,]?\d[\d.,]* ?"
    r"(?:[^\W\d_]{1,7}(?:/\w+)?|[*†%°$€£)]+C?|(?:±|\+/?-|[-–(\[]) ?[\d.,]+ ?[%)\]]?)?"
)


class Outcome(NamedTuple):
    value: float | None = None
    censored: Side | None = None
    state: str | None = None
    """Where the cell names one, such as `failed`, in place of a value."""

    def cell(self) -> str:
        """Text that reads as this outcome under any decimal mark."""
        if self.value is None:
            return self.state or ""
        text = positional(self.value)
        return _StoredBound(self.censored + text) if self.censored else StoredNumber(text)


class _StoredBound(str):
    __slots__ = ()


def read_results(
    table: Table, columns: Sequence[int], *, bounds: bool = True
) -> list[list[Outcome]]:
    """The outcomes in each column. One error lists every cell that has none.

    Without `bounds`, a censored result is such a cell.
    """
    outcomes = {}
    if not table.options.read_as and table.options.decimal != ",":
        for index in columns:
            if are_simple(cells := table.cells(index)):
                outcomes[index] = [Outcome(float(cell) if cell else None) for cell in cells]
    if rest := [index for index in columns if index not in outcomes]:
        outcomes.update(zip(rest, _interpret(table, rest, bounds), strict=True))
    return [outcomes[index] for index in columns]


def _interpret(table: Table, columns: Sequence[int], bounds: bool) -> list[list[Outcome]]:
    parts = {
        index: [_parts(cell, table.options) for cell in table.cells(index)] for index in columns
    }
    unread, censored = [], []
    for index, column in parts.items():
        for row, (side, _, number) in enumerate(column):
            if number and not table.is_number(number):
                unread.append((row, index))
            elif side and not bounds:
                censored.append((row, index))
    faults = Faults()
    if unread:
        texts = [table.rows[row][index] for row, index in unread]
        faults.add(table.fault(unread, table.no_number) + "\n" + _advice(texts, bounds))
    if censored:
        first = table.rows[censored[0][0]][censored[0][1]]
        side, _, limit = _parts(first, table.options)
        advice = Message(
            "only_a_bound",
            "An exact answer needs numbers. Say what to count for each, as in {example}, and try "
            "both ends of its range. A study takes bounds as they are, with {?add()}.",
            example=Choice(read_as={first: "0" if side == "<" else limit}),
        )
        faults.add(table.fault(censored, "is only a bound") + "\n" + advice)
    with faults.gathered():
        refuse_dashes(table, columns)
    faults.refuse()

    cells = [
        [number for _, _, number in parts[index]] if index in parts else table.cells(index)
        for index in range(len(table.header))
    ]
    bare = replace(table, rows=list(zip(*cells, strict=True)))
    outcomes = []
    for index, column in parts.items():
        values = bare.numbers(index, as_typed=table.cells(index))
        outcomes.append([Outcome(v, *part[:2]) for v, part in zip(values, column, strict=True)])
    return outcomes


def is_result(cell: str, options: ReadOptions = DETECT) -> bool:
    """Whether `cell` is a number, a bound, a failure, or a word such as `trace`."""
    side, state, number = _parts(cell, options)
    return bool(side or state == FAILED or readings(number)) or is_result_word(number)


def is_failure(cell: str, options: ReadOptions) -> bool:
    return _parts(cell, options)[1] == FAILED


def is_decorated_number(cell: str) -> bool:
    """Such as `12 mg`, `~20`, `5-10` or `3.1 ± 0.2`."""
    return bool(_DECORATED.fullmatch(cell))


def _parts(cell: str, options: ReadOptions) -> tuple[Side | None, str | None, str]:
    """The side of a bound, a state, and what is left to be read as a number."""
    text = options.meaning(cell)
    is_settled = text is not cell or isinstance(cell, _StoredBound)
    if text[:1].isalpha() and (state := _STATES.get(fold(text))):
        return None, state, ""
    if is_missing(text):
        return None, None, ""
    side, number = split_side(text)
    if not number:
        return None, None, text
    return side, None, StoredNumber(number) if is_settled else number


def refuse_dashes(table: Table, columns: Sequence[int]) -> None:
    """A dash may mean that nothing was run, or that nothing came out."""
    dashes = [
        (row, index)
        for index in columns
        for row, cell in enumerate(table.cells(index))
        if table.options.meaning(cell).casefold() in _DOUBTFUL_GAPS
    ]
    if not dashes:
        return
    texts = list(dict.fromkeys(fold(table.rows[row][index]) for row, index in dashes))

    raise Doubt.of(
        "zero_or_missing",
        "{cells}\nSay which:\n"
        "  {as_zero} if it was measured and there was none\n"
        "  {as_missing} if it was not measured",
        cells=table.fault(dashes, "may be a zero or no result"),
        as_zero=Choice(read_as=dict.fromkeys(texts, "0")),
        as_missing=Choice(read_as=dict.fromkeys(texts, "missing")),
    )


def _advice(texts: list[str], bounds: bool) -> str:
    """How to mend cells that are no results, without losing any that stands for a zero."""
    distinct = list(dict.fromkeys(texts))
    broken = [text for text in distinct if text.startswith("#")]
    numeric = [text for text in distinct if any(map(str.isdigit, text)) and text not in broken]
    words = [text for text in distinct if text not in {*broken, *numeric}]
    advice: list[str] = []
    if numeric:
        bare = "Write one bare number in a cell and its unit in the header, or use {fix}."
        advice.append(Message("unit_in_cell", bare, fix=Choice(read_as={numeric[0][:30]: ...})))
    if words:
        word = next((word for word in words if len(word) < 30), "TEXT")
        meanings = Message(
            "word_in_cell",
            "Say what {words} {stand} for:\n  {as_zero} if it was measured and there was none\n"
            + "  {as_bound} if it lay below a limit, here 1\n" * bounds
            + "  {as_failed} only if the run broke down and measured nothing",
            words=some(map(shown, words), len(words), limit=3),
            stand="stands" if len(words) == 1 else "each stand",
            as_zero=Choice(read_as={word: "0"}),
            as_bound=Choice(read_as={word: "<1"}),
            as_failed=Choice(read_as={word: FAILED}),
        )
        advice.append(meanings)
    if broken:
        advice.append(
            "Open the workbook in a spreadsheet program and save it, which computes its formulas."
            if UNSAVED in broken
            else "Mend the formulas that give an error."
        )
    return joined(advice, "\n")
