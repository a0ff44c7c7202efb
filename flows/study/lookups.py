"""An extract's keys as the options of a table, with any tables of codes read."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from flows.study.extract_keys import Case, ExtractKeys, PolicyColumnKeys
from flows.study.file_keys import ColumnKeys
from flows.study.source import StudySource
from storage.tables.cells import key_of
from storage.tables.layout import Column, Options, Source
from storage.tables.table import read_table


def extract_options(
    source: StudySource, key: str, keys: ExtractKeys, layout: Iterable[Column]
) -> Options:
    columns = {each.name: each for each in layout}
    sources = {
        name: _source(source, f"{key}.columns.{name}", own, columns[name])
        if name in columns
        else Source()  # which the reader refuses, with the nearest of our names
        for name, own in keys.columns.items()
    }
    return Options(
        keys.sheet, keys.decimal, sources, keys.block, keys.dates, keys.only, keys.leave_out
    )


def _source(source: StudySource, key: str, keys: PolicyColumnKeys, column: Column) -> Source:
    if not keys.by:
        return _plain(keys)
    lookup = {code: _case(case, column) for code, case in keys.lookup.items()}
    if keys.table:
        lookup = _from_table(source, f"{key}.table", keys, column)
    otherwise = _case(keys.otherwise, column) if "otherwise" in keys.model_fields_set else None
    return Source(by=keys.by, lookup=lookup, otherwise=otherwise)


def _plain(keys: ColumnKeys) -> Source:
    return Source(keys.column, keys.formula, keys.value, keys.scale, keys.values)


def _case(case: Case, column: Column) -> Source:
    if isinstance(case, ColumnKeys):
        return _plain(case)
    is_heading = isinstance(case, str) and column.kind != "text"
    return Source(column=str(case)) if is_heading else Source(value=case)


def _from_table(
    source: StudySource, key: str, keys: PolicyColumnKeys, column: Column
) -> dict[str, Source]:
    """One table of products often serves several columns, so its others are not noted as unused."""
    assert keys.table
    holds_words = column.kind in ("text", "date")
    value = Column(
        column.name, "text" if holds_words else column.kind, dash_is_zero=column.dash_is_zero
    )
    options = keys.table.options()
    sources = {"code": Source(keys.by), column.name: _plain(keys), **options.columns}
    file = source.file(key, keys.table.file)
    layout = [Column("code", "text"), value]
    table = read_table(file, layout, replace(options, columns=sources), notes_unused=False)
    table.require("code")
    codes = np.array(list(map(key_of, table["code"])))
    repeated = np.ones(len(codes), dtype=bool)
    repeated[np.unique(codes, return_index=True)[1]] = False
    table.refuse(repeated, "code", "is the code of an earlier row too")
    table.problems.raise_any()
    return {
        code: Source(value=each if holds_words or not np.isnan(each) else None)
        for code, each in zip(table["code"].tolist(), table[column.name].tolist(), strict=True)
    }
