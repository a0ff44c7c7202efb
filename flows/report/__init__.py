"""What people read: the page, the workbook and the terminal, all from the same tables."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flows.report.figures import Table
    from flows.study.keys import Study
    from storage.runs.folder import Folder


def documents(
    run: "Folder",
    manifest: dict[str, Any],
    study: "Study",
    files: "Folder | None" = None,
    elsewhere: "Callable[[list[Table]], bytes] | None" = None,
) -> dict[str, bytes]:
    """The report and the workbook, by file name, from a run's stores.

    ``files`` holds the run's Parquet files, if they are not yet beside its stores. ``elsewhere``
    has another process make the workbook of some tables, while this one draws the page.
    """
    from flows.report.conclusions import key_figures_table
    from flows.report.detail import detail_tables
    from flows.report.page import page
    from flows.report.previous import Previous
    from flows.report.record import record_tables, validation_tables
    from flows.report.tables import result_tables
    from flows.report.the_estate import with_the_estate
    from flows.report.workbook import workbook
    from storage.runs.zarr_files import open_store

    results = open_store(run / "results.zarr").load() if manifest["cases"] else None
    validations = {
        name: open_store(run / f"validation/{name}.zarr").load() for name in manifest["sets"]
    }
    tables = []
    if results:
        results = with_the_estate(results)
        key_figures = key_figures_table(results, manifest, study, Previous.of(manifest))
        tables = [*result_tables(results), key_figures, *detail_tables(files or run, manifest)]
    tables += [*validation_tables(validations), *record_tables(manifest)]
    with ThreadPoolExecutor(1) as meanwhile:
        sheets = meanwhile.submit(elsewhere, tables) if elsewhere else None
        drawn = page(study, manifest, results, validations).encode()
    return {"report.html": drawn, "results.xlsx": sheets.result() if sheets else workbook(tables)}
