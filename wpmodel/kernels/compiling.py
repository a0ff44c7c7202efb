"""How kernels are compiled, and where the machine code is kept between runs.

Numba's own cache notices a change only in the file that defines a function, and not in the
functions that it calls. So our cache is a folder named for a hash of every file in this package.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit, typeof, types
from numba._dispatcher import compute_fingerprint
from numba.core import caching
from numba.extending import register_jitable
from numba.misc.appdirs import user_cache_dir

_HERE = Path(__file__).parent
_INLINED = {"forceinline": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_FUSED = {"contract"}
"""A multiplication and an addition may be done as one, which is quicker and rounds only once."""
_Function = TypeVar("_Function", bound=Callable[..., Any])
_AS_ARGUMENTS: dict[tuple[Any, bytes], Any] = {}


def sources_hash(folder: Path) -> str:
    """Of the Python files in a folder, whatever their line endings."""
    digest = hashlib.sha256()
    for path in sorted(folder.glob("*.py")):
        digest.update(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """Under NUMBA_CACHE_DIR, else beside the sources, else in the user's own cache.

    It is the first of them that already holds this code or can be written. If there is none, each
    process compiles for itself.
    """
    name = f"kernels-{sources_hash(_HERE)}"
    homes = [
        os.environ.get("NUMBA_CACHE_DIR"),
        _HERE / "__pycache__",
        user_cache_dir("withprofits", appauthor=False),
    ]
    for folder in (Path(home, name) for home in homes if home):
        with suppress(OSError):
            if not any(folder.glob("*.nbi")):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """The folder's name already says which sources it belongs to, so no file's date matters."""

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return "kernel"

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls()


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = [_Locator]


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Two processes that save at once can leave one's code listed under the other's types."""
        found = super().load_overload(signature, context)
        return found if found and tuple(found.signature.args) == tuple(signature) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a folder that cannot be written only costs time
            super().save_overload(signature, compiled)


def kernel(function: Callable[..., Any]) -> Any:
    """A compiled function that Python calls.

    It runs without Numba's runtime, so it cannot allocate. In return it counts no references.
    """
    compiled = njit(nogil=True, error_model="numpy", fastmath=_FUSED, _nrt=False)(function)
    if cache_folder():
        compiled._cache = _Cache(function)
    return compiled


def variant(function: Callable[..., Any], constants: object) -> Any:
    """A ``kernel`` from a closure. Its ``constants`` give it a name and files of its own."""
    function.__qualname__ += "_" + hashlib.sha256(repr(constants).encode()).hexdigest()[:16]
    return kernel(function)


def as_argument(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    """A kernel in a form that a second can be given, and call with the likes of ``arguments``.

    The second is compiled only once, whichever kernel it is given.
    """
    key = compiled, compute_fingerprint(arguments)  # far quicker to find than their types
    if key not in _AS_ARGUMENTS:
        signature = tuple(typeof(each) for each in arguments)
        compiled.compile(signature)
        _AS_ARGUMENTS[key] = types.CompileResultWAP(compiled.overloads[signature])
    return _AS_ARGUMENTS[key]


def body(function: Callable[..., Any]) -> Any:
    """As ``inline``, but it is never compiled alone. So what a caller's constants switch off costs
    no time to compile."""
    return njit(inline="always")(function)


def inline(function: Callable[..., Any]) -> Any:
    """A part of a kernel. It is copied into each caller, so a call costs nothing."""
    return njit(no_cpython_wrapper=True, fastmath=_FUSED, **_INLINED)(function)


def unfused(function: Callable[..., Any]) -> Any:
    """As ``inline``, but it rounds after every operation, and so gives NumPy's bits."""
    return njit(no_cpython_wrapper=True, fastmath=False, **_INLINED)(function)


def formula(function: _Function) -> _Function:
    """As ``unfused``, and Python can call it too, with NumPy arrays in place of lanes."""
    register_jitable(fastmath=False, **_INLINED)(function)
    return function
