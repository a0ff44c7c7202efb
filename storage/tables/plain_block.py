"""A block whose columns Arrow holds. It reads as any other does, but sooner."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from storage import limits
from storage.tables.block import Block, says_total
from storage.tables.headings import Header
from storage.tables.layout import Column
from storage.tables.plain_text import PlainColumn, plain_columns


class PlainBlock(Block):
    @classmethod
    def under(cls, header: Header, mark: str | None) -> Self | None:
        """None if any row might be blank, a comment, a footnote or a total."""
        block = cls(header.sheet, header.headings, (), mark)
        if header.block or len(block.headings) != len(header.headings):
            return None
        columns = plain_columns(header.sheet, header.row, len(block.headings))
        if not columns or not 0 < len(columns[0]) <= limits.TABLE_ROWS:
            return None
        leading = [*columns[:2], columns[header.first_column]]
        if any(
            each.any_word("#", bool) or each.any_word("total|sum", says_total) for each in leading
        ):
            return None
        filled = np.zeros(len(columns[0]), dtype=np.int16)
        for each in columns:
            if filled.min() < 2:
                filled += each.has_letter_or_figure()
        if filled.min() < 2:
            return None
        block.columns, block.rows = [*columns], header.row + 1 + np.arange(len(filled))
        return block

    def _plain(self, place: int) -> PlainColumn:
        cells = self.columns[place]
        assert isinstance(cells, PlainColumn)
        return cells

    def _chosen(self, place: int, rows: NDArray[np.bool_]) -> Sequence[Any]:
        return self._plain(place).chosen(rows)

    def _coded(self, place: int) -> tuple[Sequence[Any], NDArray[np.int32]]:
        return self._plain(place).coded()

    def _texts_for_marks(self, place: int) -> list[str]:
        return self._plain(place).with_marks()

    def _numbers(self, place: int, column: Column, divisor: int) -> NDArray[np.float64]:
        values = self._plain(place).numbers(self.mark or ".")
        return super()._numbers(place, column, divisor) if values is None else values / divisor
