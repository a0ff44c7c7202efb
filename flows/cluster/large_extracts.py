"""Sending a job to workers without the policies of a very large extract.

Most tasks project only the groups. So the policies go to a file in the run folder, which a worker
reads if it needs them. Sent with the job, they would be held several times in every process.
"""

import hashlib
import io
import pickle
from dataclasses import dataclass
from typing import Any

from storage.runs.folder import Folder, StorageError
from wpmodel.fund.grouping.packing import PackedPoints
from wpmodel.fund.model_points import ModelPoints

_MOST_ROWS_SENT = 80_000
"""They take about 6 MB."""


@dataclass(frozen=True)
class StoredPoints:
    """On a worker, this takes the place of ``PackedPoints``."""

    folder: Folder
    sha256: str
    """Of its file, and also that file's name."""

    def unpacked(self, with_ids: bool) -> ModelPoints:
        content = self.folder.read(self.sha256)
        if hashlib.sha256(content).hexdigest() != self.sha256:
            raise StorageError(f"{self.folder}/{self.sha256} has changed; run the command again")
        points: PackedPoints = pickle.loads(content)
        return points.unpacked(with_ids)


def without_large_extracts(job: object, folder: Folder) -> bytes:
    """The job pickled, with any such policies written to the ``folder``."""

    class Pickler(pickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if not isinstance(part, PackedPoints) or part.rows <= _MOST_ROWS_SENT:
                return NotImplemented
            content = pickle.dumps(part)
            sha256 = hashlib.sha256(content).hexdigest()
            if not folder.has(sha256) or folder.sha256(sha256) != sha256:
                folder.write(sha256, content)
            return StoredPoints, (folder, sha256)

    pickled = io.BytesIO()
    Pickler(pickled).dump(job)
    return pickled.getvalue()
