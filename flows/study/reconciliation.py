"""Totals that tie the policies valued to the files that they came from."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esg.arrays import Floats
from flows.study.extract_columns import frequencies, yearly_premiums
from flows.totals import VALUED, WRITTEN_LATER, FileTotals, Line
from storage.readers.model_points import ModelPointFile
from storage.tables.table import Table
from wpmodel.fund.distinct import distinct_rows

_AMOUNTS = ("asset_share", "sum_assured", "attached_bonus")
_OF_PREMIUMS = ("premium", "modal_premium", "premium_frequency")


def totals_of(read: ModelPointFile, premium_in_file: Floats) -> FileTotals:
    table, columns = read.table, read.columns
    amounts = {name: columns[name] for name in _AMOUNTS}
    amounts |= {"premium": premium_in_file, "premium_stopped": premium_in_file - columns["premium"]}
    later = columns.get("entry", np.zeros(len(table))) > 0
    lines = list(_lines(table, columns["product"], [VALUED, WRITTEN_LATER], later, amounts))
    for heading, rows, left in table.left_out(
        ("product", "pool", "count", *_AMOUNTS, *_OF_PREMIUMS)
    ):
        outcome = f"left out by {heading}"
        if left is None:
            totals = dict.fromkeys(("policies", *amounts))
            lines.append(Line(outcome=outcome, product="", pool="", rows=rows, totals=totals))
            continue
        amounts = {name: left[name] for name in _AMOUNTS}
        amounts["premium"] = yearly_premiums(left, frequencies(left))
        amounts["premium_stopped"] = np.zeros(rows)
        lines += _lines(left, left["product"], [outcome], np.zeros(rows, dtype=bool), amounts)
    sheet = table.block.sheet
    name = Path(sheet.file).name + f" ({sheet.name})" * bool(sheet.name)
    return FileTotals(file=name, rows_read=table.rows_read, lines=lines)


def _lines(
    table: Table,
    product: NDArray[np.str_],
    outcomes: list[str],
    outcome: NDArray[Any],
    amounts: Mapping[str, Floats],
) -> Iterator[Line]:
    """``outcome`` is each row's place in ``outcomes``, and ``amounts`` are per policy."""
    names = [name for name in ("product", "pool") if name in table]
    count = table.get("count", np.ones(len(table)))
    pool = table.get("pool", product)
    # Sorting the words as numbers first saves sorting a million texts.
    example, written = distinct_rows(outcome, *(table.words[name].which for name in names))
    first, merged = distinct_rows(outcome[example], product[example], pool[example])
    group = merged[written]
    sums = {"policies": np.bincount(group, count)}
    sums |= {name: np.bincount(group, count * values) for name, values in amounts.items()}
    for number, (row, rows) in enumerate(zip(example[first], np.bincount(group), strict=True)):
        yield Line(
            outcome=outcomes[int(outcome[row])],
            product=str(product[row]),
            pool=str(pool[row]),
            rows=int(rows),
            totals={
                name: float(each[number]) if np.isfinite(each[number]) else None
                for name, each in sums.items()
            },
        )
