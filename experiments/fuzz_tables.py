"""Fuzzes the reader of tables. A failure prints its seed and keeps its file.

`dressed` saves a known matrix as people do, and wants that matrix back or a refusal that the
flags settle. `damaged` breaks such a file, or one given as an argument, and wants a whole table
or a refusal.
"""

import argparse
import csv
import io
import random
import statistics
import sys
import tempfile
import zipfile
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpmro_jax.errors import InputError
from gpmro_jax.tables import ReadOptions, list_options, read_rewards, read_table, write_sheet

_LABELS = ["oats", "2,6-Lutidine", "Hünig base", "NA", "007", "a;b", 'the "new"', "São Paulo", "L1"]
_PLACES = ["north", "Oslo", "wet season", "ArCl", "Køge", "x|y", "4-OMe", "S2"]
_MARGINS = {"Mean": statistics.fmean, "Total": sum, "Mittelwert": statistics.fmean, "Kopā": sum}
_SPLINTERS = [b'"', b",", b";", b"\t", b"\n", b"\r", b"<", b"%", b"-", b"\xff", b"'", b" ", b"0"]
_SPLINTERS += [b"1e308", b"9" * 12, b"Mean", b"failed", b"\n\n", b"NaN", b"\x7f\xff\xff\xff", b""]


class Case(NamedTuple):
    path: Path
    columns: tuple[list[str], list[str], str | None]
    options: ReadOptions
    """What a user cannot do without."""
    settled: ReadOptions
    """What settles every doubt."""
    truth: dict[tuple[str, str], float]


def make_case(rng: random.Random, folder: Path) -> Case:
    def sometimes() -> bool:
        return rng.random() < 0.25

    names, places = (rng.sample(own, rng.randint(3, 6)) for own in (_LABELS, _PLACES))
    digits, low = rng.choice([1, 2]), rng.choice([0, -100, 2000])
    truth = {(a, b): round(low + rng.uniform(0, 100), digits) for a in names for b in places}
    matrix = {a: {b: truth[a, b] for b in places} for a in names}
    ignore = rng.sample(sorted(_MARGINS), 2)
    if has_column := sometimes():
        for row in matrix.values():
            row[ignore[0]] = round(_MARGINS[ignore[0]](row.values()), 2)
    if has_row := sometimes():
        columns = {b: [row[b] for row in matrix.values()] for b in matrix[names[0]]}
        matrix[ignore[1]] = {b: round(_MARGINS[ignore[1]](x), 2) for b, x in columns.items()}
    ignore = ignore[:1] * has_column + ignore[1:] * has_row

    rows: list[list[Any]]
    if is_wide := rng.random() < 0.6:
        rows = [["variety", *matrix[names[0]]], *([a, *x.values()] for a, x in matrix.items())]
    else:
        rows = [["variety", "site", "yield"]]
        rows += [[a, b, value] for a, row in matrix.items() for b, value in row.items()]
    if sometimes():
        rows = [[row_number or "Entry", *row] for row_number, row in enumerate(rows)]
        ignore += ["Entry"]
    meanings = {}
    if sometimes():
        word, row = rng.choice(["n.d.", "<0.5", "trace", "Spuren"]), rows[rng.randint(1, 2)]
        place = next(i for i, cell in enumerate(row) if isinstance(cell, float))
        meanings[word], row[place] = f"{row[place]:.2f}", word
    if sometimes():
        rows.insert(1, ["t/ha" if isinstance(cell, float) else "" for cell in rows[-1]])
    if transpose := sometimes():
        rows = list(map(list, zip(*rows, strict=True)))
    title = rng.choice([[], [], [["Harvest of 2024"], []], [["Operator:", "Kim"], []]])
    rows = title + rows + ([[], ["Weighed on Monday"]] if sometimes() else [])

    path, given = _saved(rng, folder, rows)
    options = ReadOptions(transpose=transpose)
    settled = replace(
        options, ignore=tuple(ignore), read_as=meanings, header_row=len(title) + 1, **given
    )
    columns_of = (["variety"], [], None) if is_wide else (["variety"], ["site"], "yield")
    return Case(path, columns_of, options, settled, truth)


def _saved(rng: random.Random, folder: Path, rows: list[list[Any]]) -> tuple[Path, dict[str, Any]]:
    if rng.random() < 0.15:
        write_sheet(folder / "table.xlsx", rows[0], rows[1:])
        return folder / "table.xlsx", {}
    delimiter, decimal, style = rng.choice(",;\t"), rng.choice(".,"), rng.choice([".2f", ",.2f"])
    marks = str.maketrans(",.", ".," if decimal == "," else ",.")
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=delimiter,
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(
        [format(c, style).translate(marks) if isinstance(c, float) else c for c in row]
        for row in rows
    )
    encoding = rng.choice(
        ["utf-8", "utf-8-sig", "utf-16", "cp1252"][: 4 - ("ā" in text.getvalue())]
    )
    (folder / "table.csv").write_bytes(text.getvalue().encode(encoding))
    return folder / "table.csv", {"delimiter": delimiter, "decimal": decimal, "encoding": encoding}


def dressed(rng: random.Random, folder: Path, samples: Sequence[Path] = ()) -> str:
    case = make_case(rng, folder)
    try:
        outcome, table = "read", read_rewards(case.path, *case.columns, case.options)
    except InputError:
        outcome, table = "settled by flags", read_rewards(case.path, *case.columns, case.settled)
    found = {
        (*decision.values(), *condition.values()): float(table.rewards[i, j])
        for i, decision in enumerate(table.decisions)
        for j, condition in enumerate(table.conditions)
    }
    assert found == case.truth, f"misread: {sorted(set(found.items()) ^ set(case.truth.items()))}"
    return outcome


def damaged(rng: random.Random, folder: Path, samples: Sequence[Path] = ()) -> str:
    case = make_case(rng, folder)
    data = (rng.choice(samples) if samples and rng.random() < 0.5 else case.path).read_bytes()
    if data.startswith(b"PK") and rng.random() < 0.9:
        with zipfile.ZipFile(io.BytesIO(data)) as source:
            parts = {name: source.read(name) for name in source.namelist()}
        name = rng.choice(
            [own for own in parts if any(w in own for w in ("xl/w", "xl/s", "content"))]
        )
        with zipfile.ZipFile(case.path, "w") as target:
            for own, part in (parts | {name: _broken(rng, parts[name])}).items():
                target.writestr(own, part)
    else:
        case.path.write_bytes(_broken(rng, data))
    options = rng.choice([case.options, *[case.settled] * 4, ReadOptions(no_header=True)])
    with suppress(InputError):
        entries = list_options(read_table(case.path, options))
        assert all(cell != "" for own in entries for cell in own.values())
    try:
        columns = rng.choice([*[case.columns] * 4, ([], [], None)])
        table = read_rewards(case.path, *columns, options, drop_incomplete=True)
    except InputError:
        return "refused"
    assert table.rewards.shape == (len(table.decisions), len(table.conditions))
    assert np.isfinite(table.rewards).all()
    return "read"


def _broken(rng: random.Random, data: bytes) -> bytes:
    for _ in range(rng.choice([1, 1, 2, 6])):
        start, splinter = rng.randint(0, len(data)), rng.choice(_SPLINTERS)
        length = rng.choice([0, len(splinter), len(splinter), rng.randint(0, 40)])
        data = data[:start] + splinter + data[start + length :]
    return data


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", nargs="*", type=Path, help="more files to damage")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1500, help="how many seeds")
    flags, tally = parser.parse_args(), Counter[str]()
    folder = Path(tempfile.mkdtemp())
    for seed in range(flags.first, flags.first + flags.count):
        for check in dressed, damaged:
            try:
                outcome = check(random.Random(seed), folder, flags.samples)
            except Exception as error:  # noqa: BLE001
                print(f"{check.__name__}, seed {seed}, in {folder}: {error!r:.300}")
                outcome, folder = "FAILED", Path(tempfile.mkdtemp())
            tally[f"{check.__name__}: {outcome}"] += 1
    print("\n".join(f"{count:6}  {name}" for name, count in sorted(tally.items())))
    sys.exit(any("FAILED" in name for name in tally))


if __name__ == "__main__":
    main()
