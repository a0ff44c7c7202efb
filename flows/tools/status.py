"""``status``: how far a run has got. It only reads, and loads none of the model."""

from collections import Counter
from collections.abc import Iterator

from esg.validation.check import TOO_FEW, Check
from storage.problems import bad_input
from storage.runs import manifest as manifests
from storage.runs.folder import Folder
from storage.runs.lock import is_locked
from storage.runs.store import pieces_waiting, progress


def status(run: Folder) -> Iterator[str]:
    manifest = manifests.read_manifest(run)
    if not manifest:
        raise bad_input(run.url, "", "is not a run folder")
    if manifests.is_finished(manifest):
        outcomes = Counter(Check.from_record(each).outcome for each in manifest["checks"])
        yield (
            f"finished at {manifest['finished']}; {outcomes['passed']} checks passed, "
            f"{outcomes['failed']} failed"
            + (f", {outcomes[TOO_FEW]} had {TOO_FEW}" if outcomes[TOO_FEW] else "")
        )
    folder = run / manifests.NEXT if manifests.is_finished(manifest) else run
    if not (manifest := manifests.read_manifest(folder)):
        return
    state = {
        True: "running",
        False: f"stopped ({manifest.get('error', 'interrupted')}); the same command resumes it",
        None: "unfinished; you may not read its lock, so it may be running or stopped",
    }[is_locked(run)]
    yield f"{'its replacement is ' * (folder != run)}{state}"
    yield (
        f"started at {manifest['started']}; stages done: {', '.join(manifest['seconds']) or 'none'}"
    )
    for name, (done, total) in progress(folder).items():
        pieces = pieces_waiting(folder, name)
        yield f"{name}: {done} of {total} chunks" + f", and {pieces:,} pieces of more" * (
            pieces > 0
        )
