"""Files, space and requests to S3, beside those of the first release, which is taken from git.

It needs the extra ``test``, for a moto server on loopback.
"""

import os
import subprocess
import sys

from benchmarks.released import ROOT, released
from benchmarks.setting import RULES, policies
from flows.request import as_texts
from storage.runs.folder import Folder
from tests.drills.s3 import moto_server

COUNT_CHUNKS = """
import sys
from flows.stages.job import Job
from flows.study.loading import load_plan
from storage.runs.folder import Folder
for chunk in sys.argv[2:]:
    plan, _ = load_plan(sys.argv[1], [f"scenarios.chunk={chunk}", "breakdown=[]"])
    job = Job(plan, Folder(""), [plan.cases[0]] * 1000)
    stores = [*job.scenarios.values(), *job.projections.values()]
    print(sum(len(each.units()) * len(each.arrays) for each in stores))
"""


def _python(code, *arguments, **environment):
    """With the packages in the folder ``code``."""
    environment = os.environ | environment | {"PYTHONPATH": str(code)}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=code, env=environment, capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr
    return done.stdout


def _run(code, study, out, settings, **environment):
    options = [part for text in as_texts(settings) for part in ("--set", text)]
    options += ["--no-prefect", "--workers", "1"]
    _python(code, "-m", "flows", "run", study, "--out", out, *options, **environment)


def _sweep(count):
    charges = {"from": 0, "to": (count - 1) / 1e5, "step": 1e-5}
    strategies = {"grid": RULES | {"sweep": {"grid": {"charge.rate": charges}}}}
    return {"scenarios.count": 1024, "horizon": 3, "strategies": strategies}


def _is_paths(name):
    """A chunk of two dimensions or more in a store of scenarios or of projections."""
    return name.startswith(("scenarios/", "projections/")) and "/c/0/" in name


def _files_and_space(codes):
    with released() as first_release:
        study = first_release / "examples/quarter-end/study.yaml"  # which both sides can read
        outs = [study.with_name(name) for name in ("ours", "first")]
        for code, out in zip(codes, outs, strict=True):
            _run(code, study, out, {"scenarios.count": 1024, "breakdown": []})
        ours, first = (sum(Folder.at(out / "projections").files().values()) for out in outs)
        yield f"Projections: {ours / 1e6:.1f} MB against {first / 1e6:.1f}: {ours / first:.2f}"

        # Metadata, results and the report are the same number of files in a run of any size.
        others = [sum(not _is_paths(name) for name in Folder.at(out).files()) for out in outs]
        sizes = (256, 1024, 2048)
        counts = [_python(code, "-c", COUNT_CHUNKS, study, *sizes).split() for code in codes]
        for chunk, *pair in zip(sizes, *counts, strict=True):
            ours, first = (int(each) + more for each, more in zip(pair, others, strict=True))
            yield (
                f"1,000 strategies x 10,000 scenarios x 2,000 points in chunks of {chunk:,} would "
                f"make {ours:,} files, against {first:,}: {ours / first:.3f}"
            )


def _requests(codes):
    with released() as first_release, moto_server() as s3:
        study = first_release / "examples/quarter-end/study.yaml"
        policies(20).to_csv(study.with_name("policies.csv"), index=False)
        for name, code in zip(("ours", "first"), codes, strict=True):
            for count in (4, 300):
                out = f"s3://runs/{name}-{count}"
                _run(code, study, out, _sweep(count), **s3.environment)
                objects = len(s3.keys(f"{name}-{count}/"))
                s3.requests.clear()
                _run(code, study, out, _sweep(count + 1), **s3.environment)
                yield (
                    f"Adding a strategy to {count} on S3, {name}: {len(s3.requests):,} requests, "
                    f"in a run of {objects:,} objects"
                )


def measure():
    with released() as first:
        yield from _files_and_space((ROOT, first))
        yield from _requests((ROOT, first))
