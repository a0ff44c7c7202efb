"""Run the named benchmarks, or all of them. Each checks that both sides agree, and prints ratios.

python -m benchmarks [NAME ...]
"""

import importlib
import os
import sys

NAMES = (
    "against_release", "feature_costs", "real_fund", "against_uklib",
    "against_lifelib", "against_numpy", "against_quantlib", "rule_costs", "growth", "loading",
    "sampling", "workers", "what_ifs", "memory", "sweep", "million_paths", "nesting", "stores",
    "realistic_estate", "sweep_against_release", "grouping", "million_policies",
)  # fmt: skip

if __name__ == "__main__":
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    if set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"{__doc__}\nThe names are {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n{name}: {module.__doc__.splitlines()[0]}", flush=True)
        for line in module.measure():
            print(f"  {line}", flush=True)
