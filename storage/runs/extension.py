"""A finished run that gains cases: only what changes is built, and the run opens all the while.

Large files wait in the staging folder, and small ones in one archive there. Each either has a name
that the present stores do not use, or keeps what they read of it. So they can be put in place
unseen, and a store changes in one step, when its root is written.
"""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path

from storage.runs.folder import Folder
from storage.runs.zarr_files import ROOT, SCALAR

_SMALL_FILES = "work/small-files.zip"


def archive(files: Mapping[str, bytes]) -> bytes:
    """A zip file whose bytes depend on its contents alone."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as zipped:
        for name in sorted(files):
            member = zipfile.ZipInfo(name)
            member.create_system = 3
            zipped.writestr(member, files[name], zipfile.ZIP_DEFLATED, compresslevel=1)
    return content.getvalue()


def stage_small_files(staged: Folder, files: Mapping[str, bytes]) -> None:
    staged.write(_SMALL_FILES, archive(files))


def put_in_place(run: Folder, staged: Folder, large: Mapping[str, int]) -> None:
    """``large`` has the size of each staged file by name. It can be cut off and repeated."""
    with zipfile.ZipFile(io.BytesIO(staged.read(_SMALL_FILES))) as zipped:
        small = {name: zipped.read(name) for name in zipped.namelist()}
    roots = [name for name in small if name.endswith(f".zarr/{ROOT}")]
    metadata = [name for name in small if name.endswith(ROOT) and name not in roots]
    chunks = [name for name in small if not name.endswith(ROOT)]
    staged.move_files(large, run)
    if run.is_local:
        # A single number may become one for each case, and on a disk its file is then in the way.
        folders = {Path(name).parent for name in chunks if Path(name).parent.name == SCALAR}
        run.remove_files([each.as_posix() for each in folders if (run.url / each).is_file()])
    for names in (chunks, metadata, roots):
        run.write_files({name: small[name] for name in names})
