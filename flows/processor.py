"""The kind of processor that this is. Results are the same to the bit only on one kind."""

import platform
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def processor() -> str:
    """Its model, and the widest vector instructions that NumPy finds in it.

    NumPy and Numba choose their instructions by the processor, and the last bit of an exponential
    or of a sum of products depends on that choice.
    """
    import numpy as np

    instructions = np.show_config(mode="dicts").get("SIMD Extensions", {})
    usable = [*instructions.get("baseline", ()), *instructions.get("found", ())]
    return f"{_model()} ({', '.join([platform.machine(), *usable[-1:]])})"


def _model() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or "unknown model"
