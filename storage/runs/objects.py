"""Deleting and copying objects by their exact names.

fsspec's own ``rm`` and ``copy`` read ``[``, ``*`` and ``?`` in a name as a pattern, which may match
another run. Its ``rm`` also passes over any object that S3 refuses to delete.
"""

import errno
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from storage.runs.bulk import concurrently

_MOST_IN_ONE_DELETE = 1000
_LARGEST_PLAIN_COPY = 5 * 10**9


def delete(fs: Any, urls: Sequence[str]) -> None:
    """An object that is already gone is no error. On S3, all are in one bucket."""

    def delete_one(url: str) -> None:
        with suppress(FileNotFoundError):
            fs.rm_file(url)

    def delete_from_s3(first: int) -> None:
        paths = [fs.split_path(url) for url in urls[first : first + _MOST_IN_ONE_DELETE]]
        request = {"Objects": [{"Key": key} for _, key, _ in paths], "Quiet": True}
        answer = fs.call_s3("delete_objects", Bucket=paths[0][0], Delete=request)
        if refused := answer.get("Errors"):
            more = f", and {len(refused) - 1} more" if len(refused) > 1 else ""
            raise OSError(errno.EACCES, f"{refused[0]['Code']} for {refused[0]['Key']}{more}")

    if _is_s3(fs):
        concurrently(delete_from_s3, range(0, len(urls), _MOST_IN_ONE_DELETE))
    else:
        concurrently(delete_one, urls)


def copy(fs: Any, source: str, target: str, size: int) -> None:
    """Within the store. On S3 it takes one request, where fsspec would first ask for the size."""
    if not _is_s3(fs) or size > _LARGEST_PLAIN_COPY:
        fs.cp_file(source, target)
        return
    from_bucket, from_key, _ = fs.split_path(source)
    bucket, key, _ = fs.split_path(target)
    origin = {"Bucket": from_bucket, "Key": from_key}
    fs.call_s3("copy_object", Bucket=bucket, Key=key, CopySource=origin)


def _is_s3(fs: Any) -> bool:
    return hasattr(fs, "call_s3")
