"""Small results that were dear to compute, kept in the run folder under their fingerprints.

While a run goes on, each is a file of its own. A finished run keeps them in two archives, from
which a run with more cases takes them.
"""

import base64
import hashlib
import json
import zipfile
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from esg.variables import Variables
from flows.identity import fingerprint
from flows.stages.job import Job
from storage.runs.bulk import concurrently
from storage.runs.extension import archive

_LOOSE = "work/analyses"
_MEMOS = "analyses/memos.zip"
_SUMMARIES = "analyses/summaries.zip"
"""These are large and many, and only the coordinator reads them."""


def memo_name(job: Job, kind: str, place: int, *more: Any) -> str:
    """For one case. Parts of a case's work, which have ``more`` to their name, go when it ends."""
    name = fingerprint(job.shared_fingerprint, job.case_fingerprints[place], *more)
    return f"{'work/parts' if more else _LOOSE}/{kind}-{name}.json"


def recall(job: Job, name: str) -> Variables | None:
    content = _member(_earlier_archive(job, _MEMOS), name.removeprefix(f"{_LOOSE}/"))
    try:
        return _decoded(content or job.folder.read(name))
    except FileNotFoundError:
        return None


def remember(job: Job, name: str, variables: Variables) -> Variables:
    job.folder.write(name, _encoded(variables))
    return variables


def summaries_of(
    job: Job, places: Sequence[int], summarise: Callable[[Sequence[int]], list[Variables]]
) -> list[Variables]:
    """Each case's summary. Only those that an earlier run lacks are asked of ``summarise``."""
    identities, earlier = job.case_fingerprints, _earlier_archive(job, _SUMMARIES)
    base = identities[0] if len(identities) > 1 else None  # a summary holds differences from it
    names = {place: f"{fingerprint(identities[place], base)}.json" for place in places}
    contents = {name: held for name in names.values() if (held := _member(earlier, name))}
    new = [place for place in places if names[place] not in contents]
    found = dict(zip(new, summarise(new), strict=True))
    contents |= {names[place]: _encoded(summary) for place, summary in found.items()}
    job.folder.write(_SUMMARIES, archive(contents))
    return [found[each] if each in found else _decoded(contents[names[each]]) for each in places]


def archive_memos(job: Job) -> dict[str, str]:
    """Gather those of this job's cases into one file. Returns the hash of each archive."""
    loose = job.folder / _LOOSE
    ours = {fingerprint(job.shared_fingerprint, each) for each in job.case_fingerprints}
    names = [name for name in loose.files() if name.removesuffix(".json").split("-")[-1] in ours]
    contents = dict(zip(names, concurrently(loose.read, names), strict=True))
    if earlier := _earlier_archive(job, _MEMOS):
        contents |= {name: earlier.read(name) for name in earlier.namelist()}
    hashes = {_SUMMARIES: job.folder.sha256(_SUMMARIES)}
    if contents:
        content = archive(contents)
        job.folder.write(_MEMOS, content)
        hashes[_MEMOS] = hashlib.sha256(content).hexdigest()
    return hashes


def _earlier_archive(job: Job, name: str) -> zipfile.ZipFile | None:
    return job.earlier.archive(name) if job.earlier else None


def _member(zipped: zipfile.ZipFile | None, name: str) -> bytes | None:
    try:
        return zipped.read(name) if zipped else None
    except KeyError:
        return None


def _encoded(variables: Variables) -> bytes:
    """Floats go as their bytes, which is exact, and far quicker than their digits."""

    def plain(values: np.ndarray) -> Any:
        if values.dtype != float:
            return values.ravel().tolist()
        return base64.b64encode(values.astype("<f8").tobytes()).decode()

    held = {
        key: (each.dims, each.shape, each.dtype.str, plain(each.values), each.attrs)
        for key, each in variables.items()
    }
    return json.dumps(held).encode()


def _decoded(content: bytes) -> Variables:
    variables = Variables()
    for key, (dims, shape, dtype, values, attrs) in json.loads(content).items():
        if isinstance(values, str):
            values = np.frombuffer(base64.b64decode(values), "<f8")
        variables[key] = xr.Variable(dims, np.array(values, dtype).reshape(shape), attrs)
    return variables
