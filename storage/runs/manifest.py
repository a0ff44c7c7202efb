"""The record of a run, and the replacement of one finished run by the next."""

from collections.abc import Callable, Container, Iterator
from typing import Any

from storage.problems import bad_input
from storage.runs import extension
from storage.runs.bulk import concurrently
from storage.runs.folder import PARTIAL, Folder
from storage.runs.zarr_files import FORMAT_VERSION, ROOT, require_format

MANIFEST, CHECKSUMS = "manifest.json", "checksums.json"
CASH_FLOWS, POLICY_VALUES = "cash_flows.parquet", "policy_values.parquet"
NEXT = "next"
"""Where a run is built while the one that it replaces still stands."""

OUTPUTS = (
    "scenarios", "validation", "projections", "results.zarr", "analyses", "inputs",
    "report.html", "results.xlsx", CASH_FLOWS, POLICY_VALUES, CHECKSUMS,
)  # fmt: skip
_CLEARED = "work/cleared"


def read_manifest(run: Folder) -> dict[str, Any] | None:
    """None for a folder that holds no run."""
    try:
        manifest = run.read_json(MANIFEST)
    except (ValueError, OSError) as error:
        raise bad_input(f"{run}/{MANIFEST}", "", f"cannot be read: {error}") from None
    if manifest is None:
        return None
    if not isinstance(manifest, dict) or manifest.get("product") != "withprofits":
        raise bad_input(f"{run}/{MANIFEST}", "", "is not the manifest of a run")
    require_format(f"{run}/{MANIFEST}", manifest)
    return manifest


def write_manifest(run: Folder, manifest: dict[str, Any]) -> None:
    run.write_json(
        MANIFEST, {"product": "withprofits", "format_version": FORMAT_VERSION} | manifest
    )


def is_finished(manifest: dict[str, Any] | None) -> bool:
    return bool(manifest and manifest.get("state") == "finished")


def finished_manifest(run: Folder) -> dict[str, Any]:
    manifest = read_manifest(run)
    if not manifest or not is_finished(manifest):
        raise bad_input(run.url, "", "is not a finished run" if manifest else "is not a run folder")
    return manifest


def refuse_strangers(run: Folder) -> None:
    """A folder with no manifest must hold nothing that a run would replace."""
    if found := [name for name in (*OUTPUTS, NEXT, "work") if run.has(name)]:
        raise bad_input(
            run.url, "", f"is not a run folder, but holds {', '.join(found)}; choose another"
        )


def outputs_in(run: Folder) -> dict[str, int]:
    """The size of each file in the places that a run writes its outputs, by name."""
    return {name: size for name, size in run.files().items() if name.split("/")[0] in OUTPUTS}


def remove_all_but(run: Folder, wanted: Container[str]) -> None:
    """Of the outputs, such as what an interrupted write or an earlier attempt left."""
    run.remove_files([name for name in outputs_in(run) if name not in wanted and name != CHECKSUMS])


def clear(run: Folder, names: tuple[str, ...] = OUTPUTS) -> None:
    """Remove outputs, in such an order that no store opens once part of it has gone."""
    folders = tuple(f"{name}/" for name in names)
    run.remove_files([name for name in run.files() if name.startswith(folders) and _is_root(name)])
    for name in names:
        run.remove(name)


def promote(run: Folder) -> None:
    """Put a finished next run in the place of the present one. It can be cut off and repeated."""
    staged = run / NEXT
    manifest = read_manifest(staged)
    if not manifest:
        run.remove(NEXT)  # all that can be there is what a promotion had yet to clear away
    if not manifest or not is_finished(manifest):
        return
    (_extend if manifest.get("extends") else _replace)(run, staged, manifest)
    staged.remove(MANIFEST)
    run.remove(NEXT)


def _replace(run: Folder, staged: Folder, manifest: dict[str, Any]) -> None:
    """The two runs have nothing in common, so no store opens between the one and the other."""
    if not staged.has(_CLEARED):
        write_manifest(run, manifest | {"state": "replacing"})
        clear(run, (*OUTPUTS, "work"))
        staged.write(_CLEARED, b"")
    sizes = _whole(outputs_in(staged))
    roots = staged / "work/roots"
    for name in [name for name in sizes if _is_root(name)]:
        roots.write(name, staged.read(name))
        staged.remove(name)
        del sizes[name]
    staged.move_files(sizes, run)
    roots.move_files(_whole(roots.files()), run)
    write_manifest(run, manifest)


def _extend(run: Folder, staged: Folder, manifest: dict[str, Any]) -> None:
    sizes = _whole(outputs_in(staged))
    del sizes[CHECKSUMS]
    extension.put_in_place(run, staged, sizes)
    run.write(CHECKSUMS, staged.read(CHECKSUMS))
    write_manifest(run, manifest)
    remove_all_but(run, run.read_json(CHECKSUMS))


def _whole(sizes: dict[str, int]) -> dict[str, int]:
    return {name: size for name, size in sizes.items() if not name.endswith(PARTIAL)}


def _is_root(name: str) -> bool:
    return name.endswith(f".zarr/{ROOT}")


def damage(
    run: Folder, manifest: dict[str, Any], read: Callable[[str], bool] = lambda name: True
) -> Iterator[str]:
    """Each way in which a finished run's bytes differ from those that it wrote.

    Files that are not to be ``read`` need only be there.
    """
    present = outputs_in(run).keys()
    if CHECKSUMS not in present or run.sha256(CHECKSUMS) != manifest["checksums_sha256"]:
        yield f"{CHECKSUMS} is missing or has changed"
        return
    expected = run.read_json(CHECKSUMS)
    names = [name for name in expected if name in present and read(name)]
    found = dict(zip(names, concurrently(run.sha256, names), strict=True))
    for name, digest in expected.items():
        if name not in present:
            yield f"{name} is missing"
        elif found.get(name, digest) != digest:
            yield f"{name} has changed"
    for name in sorted(present - expected.keys() - {CHECKSUMS}):
        yield f"{name} was not written by the run"
