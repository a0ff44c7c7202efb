"""A run's results as Python users get them: a dataset that shows as its headline table."""

import os
from html import escape
from typing import Any, Self

import xarray as xr

from flows.report.display import as_html, as_text
from flows.report.figures import Style, Table
from storage.runs.folder import Folder
from storage.runs.manifest import read_manifest

_MOST_ROWS = 20


class Results(xr.Dataset):
    """An ``xarray.Dataset`` in every way but how it shows.

    Whatever is computed or selected from it shows as any dataset does, since the run's standard
    errors and checks need not hold for that.
    """

    __slots__ = ("_manifest",)
    _manifest: dict[str, Any] | None

    @classmethod
    def of_run(cls, results: xr.Dataset, out: str | os.PathLike[str]) -> Self:
        shown = cls(results.data_vars, results.coords, results.attrs)
        shown._manifest = read_manifest(Folder.at(out))
        return shown

    def __repr__(self) -> str:
        if not (headline := self._headline()):
            return super().__repr__()
        contents = f"An xarray dataset of {len(self)} variables, which .data_vars lists."
        return "\n".join([as_text(*headline, _MOST_ROWS), *self._remarks(), contents])

    def _repr_html_(self) -> str:
        dataset = super()._repr_html_()
        if not (headline := self._headline()):
            return dataset
        remarks = "".join(f"<p>{escape(each)}</p>" for each in self._remarks())
        contents = f"<details><summary>All {len(self)} variables</summary>{dataset}</details>"
        return as_html(*headline, _MOST_ROWS) + remarks + contents

    def _headline(self) -> tuple[Table, Style] | None:
        from flows.report.tables import headline  # this loads the model

        manifest = getattr(self, "_manifest", None)  # a derived dataset has none
        if not manifest or "initial_assets" not in self:
            return None
        return headline(self), Style.for_run(self, manifest)

    def _remarks(self) -> list[str]:
        """What whoever relies on the figures should know."""
        from esg.validation.check import Check, tally

        assert self._manifest
        checks = [Check.from_record(each) for each in self._manifest["checks"]]
        return [
            *(f"CHECK FAILED: {each.name}: {each.detail}" for each in checks if not each.passed),
            *(f"Note: {each}" for each in self._manifest["notes"]),
            f"{tally(checks)}.",
        ]
