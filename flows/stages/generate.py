"""Generate each scenario set into its store, and validate it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from esg.scenario_set import arrays_of
from esg.validation import checks_of, validate
from esg.validation.check import Check
from flows.cluster.workers import Workers
from flows.stages.job import Job
from flows.study.external_sets import ExternalSet
from storage.runs.store import Unit, write_dataset
from storage.runs.zarr_files import open_store

_VALIDATED_TOGETHER = 2048


def generate(job: Job, workers: Workers) -> tuple[dict[str, str], list[Check]]:
    """Returns the hash of each file written, and the outcome of validation."""
    todo = [(measure, unit) for measure, store in job.scenarios.items() for unit in store.claim()]
    # Only this process can see the files of a set that is read from elsewhere.
    read = [each for each in todo if isinstance(job.plan.every_set[each[0]].model, ExternalSet)]
    Workers().map(_generate_chunk, job, read)
    workers.map(_generate_chunk, job, sorted(set(todo) - set(read)), "Scenarios")
    hashes, checks = dict[str, str](), []
    validations = workers.map(_validate_set, job, list(job.scenarios), "Validation")
    for (measure, store), results in zip(job.scenarios.items(), validations, strict=True):
        hashes |= store.publish(job.coordinates(store, measure))
        hashes |= write_dataset(job.folder, f"validation/{measure}.zarr", job.dated(results))
        checks += _checks(measure, results)
    return hashes, checks


def earlier_checks(job: Job) -> list[Check]:
    """Those of the run that the job extends. Its validation goes to the desk, for the report."""
    assert job.earlier
    checks, home = [], job.earlier.folder
    for measure in job.scenarios:
        name = f"validation/{measure}.zarr"
        results = open_store(home / name).load()
        write_dataset(job.desk, name, results)
        checks += _checks(measure, results)
    return checks


def _checks(measure: str, validation: xr.Dataset) -> list[Check]:
    return [replace(each, name=f"{measure}: {each.name}") for each in checks_of(validation)]


def _generate_chunk(job: Job, item: tuple[str, Unit]) -> None:
    measure, unit = item
    store = job.scenarios[measure]
    arrays = arrays_of(job.plan.every_set[measure].generate(*store.spans(unit)))
    for name, values in arrays.items():
        if not np.isfinite(values).all() or (
            name.endswith(("index", "deflator")) and values.min() <= 0
        ):
            raise ArithmeticError(
                f"the {measure} set's {name} overflows; is a volatility too high?"
            )
    store.write(unit, arrays)


def _validate_set(job: Job, measure: str) -> xr.Dataset:
    own, rows = job.plan.every_set[measure], range(job.plan.every_set[measure].count)
    spans = (rows[start : start + _VALIDATED_TOGETHER] for start in rows[::_VALIDATED_TOGETHER])
    replicate = own.replicate()
    blocks = (
        (job.read_scenarios(measure, span), replicate[span.start : span.stop]) for span in spans
    )
    return validate(own.model, own.grid, blocks).assign_attrs(set=measure, origin=own.origin)
