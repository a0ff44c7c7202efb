"""Our packages have common names, and Python finds a user's own module of such a name first."""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("esg", "wpmodel", "storage", "flows")
_ROOT = Path(__file__).resolve().parents[1]


def refuse_name_clashes() -> None:
    """Name each file that is in the way, without running it."""
    clashes = {
        name: found
        for name in _PACKAGES
        if (found := _file_of(name)) and Path(found).resolve() != _ROOT / name / "__init__.py"
    }
    if clashes:
        lines = [
            f"{found} is in the way: Python takes it for '{name}', which is a part of withprofits."
            for name, found in clashes.items()
        ]
        advice = "Rename it, or work in another folder, and then start Python again."
        raise ImportError("\n".join([*lines, advice]), path=next(iter(clashes.values())))


def _file_of(name: str) -> str | None:
    """What ``import name`` would load. A folder with no ``__init__.py`` gives way to a package."""
    if loaded := sys.modules.get(name):
        folders = list(getattr(loaded, "__path__", ()))
        return getattr(loaded, "__file__", None) or (folders[0] if folders else repr(loaded))
    spec = find_spec(name)
    return spec.origin if spec else None
