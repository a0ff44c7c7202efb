"""The projection against the first release's, on a real fund's policies and on its demo.

The closed fund's guarantee cost differs, since its bonus rule has been corrected.
"""

import numpy as np

from benchmarks.released import CLOSED_FUND, ROOT, projector, released


def measure():
    with released() as old, projector(old) as before, projector(ROOT) as now:
        studies = {"the demo": (old / "examples/quarter-end/study.yaml", 1024)}
        if CLOSED_FUND.is_dir():
            studies["the closed fund"] = CLOSED_FUND / "study.yaml", 512
        else:
            yield f"the closed fund is left out: {CLOSED_FUND} is not here"
        for name, job in studies.items():
            turns = np.array([[before(*job), now(*job)] for _ in range(4)])
            (slow, fast), live, costs = turns[:, :, 0].min(axis=0), turns[0, 0, 1], turns[0, :, 2]
            if name == "the demo":
                np.testing.assert_allclose(*costs, rtol=1e-10)
            yield (
                f"{name}: {slow / fast:.1f} times as fast ({1e9 * fast / live:.1f} against "
                f"{1e9 * slow / live:.1f} ns a live row, scenario and step)"
            )
