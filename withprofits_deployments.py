"""The flows that ``prefect.yaml`` deploys.

Prefect looks for code in the working folder first, and a Prefect project often has a package of
its own called ``flows``. This module's name is ours alone, and it sees that our packages are the
ones loaded. The project's own modules in a package of the same name can still be imported.
"""

import importlib
import sys
from importlib.machinery import PathFinder
from pathlib import Path

_ROOT = Path(__file__).resolve().parent


def _load_ours(package: str) -> None:
    loaded = sys.modules.get(package)
    spec = loaded.__spec__ if loaded else PathFinder.find_spec(package)
    folders = [Path(each).resolve() for each in (spec and spec.submodule_search_locations) or ()]
    if spec is None or folders[:1] == [_ROOT / package]:
        return
    for name in [name for name in sys.modules if name.partition(".")[0] == package]:
        del sys.modules[name]
    sys.path.insert(0, str(_ROOT))  # a local cluster's workers are given this path too
    importlib.import_module(package).__path__.extend(map(str, folders))


for _package in ("esg", "storage", "wpmodel", "flows"):
    _load_ours(_package)

from flows.orchestration.pipeline import aggregate, generate, project, run_study  # noqa: E402
from flows.orchestration.quarter_end import quarter_end  # noqa: E402

__all__ = ["aggregate", "generate", "project", "quarter_end", "run_study"]
