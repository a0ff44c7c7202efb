"""A fund's model points, from one file or several."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from pydantic import BaseModel

from esg.arrays import Flags
from esg.grid import TimeGrid
from flows.study.extract_columns import FOR_LIFE, completed, exempt_rows, extract_layout
from flows.study.extract_keys import ExtractKeys
from flows.study.lookups import extract_options
from flows.study.mortality_keys import MortalityKeys
from flows.study.reconciliation import totals_of
from flows.study.source import StudySource, read_once
from flows.totals import FileTotals
from storage.problems import Problems
from storage.readers.model_points import ModelPointFile, model_point_layout, read_model_points
from storage.tables.cells import key_of
from wpmodel.engine.book import row_faults
from wpmodel.fund import Fund
from wpmodel.fund.model_points import AMOUNTS, OPTIONAL, PRODUCTS, ModelPoints


@dataclass(frozen=True)
class Extract:
    """One file. Its faults are gathered in its table, to be reported with those of the rest."""

    read: ModelPointFile
    points: ModelPoints
    exempt: Flags | None
    """Of each row, if the file says which are not taxed."""
    totals: FileTotals

    def problems(self, fund: Fund, grid: TimeGrid, points: ModelPoints | None = None) -> Problems:
        """The file's own faults, and those that the model finds in its other cells."""
        points = self.points if points is None else points
        return self._with_faults(row_faults(fund, points, grid))

    def problems_in_any_fund(self, steps_per_year: int) -> Problems:
        """Those of them that do not depend on the fund's assumptions."""
        return self._with_faults(self.points.faults(steps_per_year))

    def _with_faults(self, faults: Iterator[tuple[Flags, str, str]]) -> Problems:
        for rows, column, cause in faults:
            if rows.any():
                self.read.refuse(rows & ~self._unread(column, cause), column, cause)
        return self.read.table.problems

    def _unread(self, column: str, cause: str) -> Flags:
        """The rows whose cell in a column has been refused already."""
        if column == "product":
            return self.points.product == ""
        if column not in AMOUNTS:
            return np.zeros(len(self.points), dtype=bool)
        values = getattr(self.points, column)
        return np.isnan(values) | (column == "term" and "zero or more" not in cause) & (values < 0)


def read_extracts(
    source: StudySource,
    key: str,
    keys: ExtractKeys | tuple[ExtractKeys, ...],
    today: date,
    breakdown: Collection[str] = (),
    with_sexes: bool = False,
) -> list[Extract]:
    """``today`` is the date of the model points, from which their dates are measured."""
    if isinstance(keys, ExtractKeys):
        return [_read(source, key, keys, today, breakdown, with_sexes)]
    problems, extracts = Problems(), []
    for place, each in enumerate(keys):
        with problems.gathering():
            extracts.append(_read(source, f"{key}.{place}", each, today, breakdown, with_sexes))
    problems.raise_any()
    for place, later in enumerate(extracts):
        for earlier in extracts[:place]:
            _refuse_clashes(earlier, later)
    return extracts


@read_once
def _read(
    source: StudySource,
    key: str,
    keys: ExtractKeys,
    today: date,
    breakdown: Collection[str],
    with_sexes: bool,
) -> Extract:
    further = extract_layout(today, with_sexes)
    file = source.file(key, keys.file)
    options = extract_options(source, key, keys, [*model_point_layout(AMOUNTS, OPTIONAL), *further])
    read = read_model_points(
        file, options, PRODUCTS, AMOUNTS, OPTIONAL, FOR_LIFE, breakdown, further
    )
    read, premium_in_file = completed(read, keys, today, with_sexes)
    points = ModelPoints.of(labels=read.labels, **read.columns)
    totals = totals_of(read, premium_in_file)
    # The points have their own copy of each column, and a large file's are too large to keep twice.
    return Extract(replace(read, columns={}), points, exempt_rows(read.table), totals)


def _refuse_clashes(earlier: Extract, later: Extract) -> None:
    """A policy that is in two files would be valued twice."""
    name = earlier.totals["file"]
    taken = set(earlier.points.id.tolist()) - {""}
    repeated = np.array([each in taken for each in later.points.id.tolist()])
    later.read.refuse(repeated, "id", f"is also the id of a row in {name}")
    spellings = {key_of(pool): pool for pool in earlier.points.pools}
    for pool in later.points.pools:
        if (other := spellings.get(key_of(pool), pool)) != pool:
            later.read.refuse(later.points.pool == pool, "pool", f"is spelt '{other}' in {name}")


def all_points(extracts: list[Extract]) -> ModelPoints:
    parts = [each.points for each in extracts]
    return parts[0] if len(parts) == 1 else ModelPoints.joined(parts)


def exempt_pools(extracts: list[Extract], named: tuple[str, ...]) -> tuple[str, ...]:
    """The pools that the study ``named`` as not taxed, and those that ``tax_status`` says are not.

    Tax is by pool, so a row that says otherwise is refused.
    """
    marked = [(each, each.exempt) for each in extracts if each.exempt is not None]
    found = {pool for each, exempt in marked for pool in each.points.pool[exempt].tolist()}
    pools = (*named, *sorted(found - set(named)))
    for each, exempt in marked:
        each.read.refuse(
            ~exempt & np.isin(each.points.pool, pools) & (each.read.table["tax_status"] != ""),
            "tax_status",
            "is not so of its pool, which is exempt by another row or by tax.exempt_pools. Tax is "
            "by pool, so give taxed and exempt policies different pools",
        )
    return pools


def tells_sexes_apart(keys: BaseModel) -> bool:
    """Whether any mortality among a fund's keys is by sex."""
    return any(each.is_by_sex for each in _mortality_in(keys))


def _mortality_in(keys: BaseModel) -> Iterator[MortalityKeys]:
    for value in vars(keys).values():
        if isinstance(value, MortalityKeys):
            yield value
        elif isinstance(value, BaseModel):
            yield from _mortality_in(value)
