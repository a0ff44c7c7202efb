"""``check`` stays quick, by leaving the slowest libraries unloaded.

If this fails, import the library inside the function that calls it, or under TYPE_CHECKING.
"""

import json
import subprocess
import sys

from tests.flows.conftest import ROOT

SLOW = [
    "dask", "distributed", "matplotlib", "pandas", "prefect", "scipy.optimize", "scipy.stats",
    "xarray", "zarr",
    "numba.np.linalg",  # which Numba imports as it loads or compiles its first function
]  # fmt: skip

COMMANDS = """
import json, sys, traceback

libraries, commands, root = json.loads(sys.argv[1])
imported = {}

class Watch:
    def find_spec(self, name, path, target=None):
        if name in libraries:
            stack = traceback.extract_stack()
            within = [each for each in stack if each.filename.startswith(root)]
            ours = [each for each in within if "site-packages" not in each.filename]
            imported.setdefault(name, f"{ours[-1].filename}:{ours[-1].lineno}")

sys.meta_path.insert(0, Watch())
from flows.cli import app

for command in commands:
    app(command, standalone_mode=False)
print(json.dumps(imported))
"""


def imported_by(commands, libraries):
    """Each of the libraries that the commands import, with the line of ours that led to it."""
    given = json.dumps([libraries, commands, ROOT], default=str)
    output = subprocess.check_output([sys.executable, "-c", COMMANDS, given], cwd=ROOT)
    return json.loads(output.splitlines()[-1])


def test_check_loads_no_slow_library_and_no_compiled_kernel():
    studies = [ROOT / f"examples/{name}/study.yaml" for name in ("plain-guarantee", "quarter-end")]
    assert imported_by([["check", each] for each in studies], SLOW) == {}
