"""Large runs make few files, and a run that gains strategies stays whole all the while."""

import shutil
from itertools import count

import pytest
import xarray as xr

import flows
from flows.request import as_texts
from flows.stages import project
from flows.stages.job import Job
from flows.study.loading import load_plan
from flows.tools import audit
from flows.tools.examples import example
from storage.runs import manifest
from storage.runs.folder import Folder
from storage.runs.sharded_store import ShardedStore
from tests.drills import studies
from tests.flows.conftest import RULES

PROJECTIONS = "projections/risk_neutral.zarr"
TINY = studies.TINY | {"scenarios.count": 64}


def charges(*rates):
    strategies = {f"charge {each}": RULES | {"charge": {"rate": each / 1000}} for each in rates}
    return TINY | {"strategies": strategies}


def stores(out):
    return [xr.open_zarr(out / name, chunks=None).load() for name in ("results.zarr", PROJECTIONS)]


def is_sound(out):
    return all(passed for passed, _ in audit.verify(Folder.at(out), 0))


@pytest.fixture
def narrow_shards(monkeypatch):
    """Two cases to a shard and one to a task, so that a tiny run is laid out as a large one is."""
    monkeypatch.setattr("flows.stages.job._SHARD_WIDTHS", (2,))
    monkeypatch.setattr("flows.stages.job._MOST_CASES", 1)


@pytest.mark.parametrize(("chunk", "at_first"), [(256, 71_425), (1024, 80_545), (2048, 100_465)])
def test_a_thousand_strategies_make_under_a_tenth_of_the_files_that_they_first_did(chunk, at_first):
    """The first release's counts are from ``python -m benchmarks stores``."""
    settings = as_texts({"scenarios.chunk": chunk, "breakdown": []})
    plan, _ = load_plan(example("quarter-end") / "study.yaml", settings)
    job = Job(plan, Folder(""), [plan.cases[0]] * 1000)
    every = [*job.scenarios.values(), *job.projections.values()]
    metadata_and_results = 600
    files = sum(len(each.units()) * len(each.arrays) for each in every) + metadata_and_results
    assert files < at_first / 10


def test_usual_projections_take_at_most_three_fifths_of_their_size(run, study):
    run(study, {"scenarios.sets": ["real_world"], "horizon": 40, "breakdown": []})
    store = run.out / "projections/real_world.zarr"
    assert sum(Folder.at(store).files().values()) <= 0.6 * xr.open_zarr(store).nbytes


def test_only_the_last_shards_are_written_in_pieces(run, study, narrow_shards, monkeypatch):
    write_piece, in_pieces = ShardedStore.write_piece, set()

    def noted(store, unit, *arguments):
        in_pieces.add(unit)
        write_piece(store, unit, *arguments)

    monkeypatch.setattr(ShardedStore, "write_piece", noted)
    run(study, charges(1, 2, 3, 4))
    assert in_pieces == {(1, 0), (1, 1)}
    assert all(passed for passed, _ in audit.verify(Folder.at(run.out), 2))


def test_an_interrupted_run_keeps_its_pieces(run, study, narrow_shards, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("storage.runs.sharded_store.ShardedStore.write_blocks", None)
        with pytest.raises(TypeError):
            run(study, charges(1, 2))
    status = list(audit.status(Folder.at(run.out)))
    assert f"{PROJECTIONS}: 0 of 2 chunks, and 4 pieces of more" in status
    monkeypatch.setattr(project, "project_cases", None)
    run(study, charges(1, 2), run.out)
    monkeypatch.undo()
    assert all(passed for passed, _ in audit.verify(Folder.at(run.out), 2))


def test_a_run_that_grows_at_its_end_and_then_at_its_start_equals_a_fresh_one(
    run, study, narrow_shards
):
    run(study, charges(1, 2, 3))
    out, first_shard = run.out, run.out / PROJECTIONS / "estate/c/0/0/0"
    written, before = first_shard.stat().st_mtime_ns, stores(out)
    unread = [xr.open_zarr(out / name, chunks=None) for name in ("results.zarr", PROJECTIONS)]
    run(study, charges(1, 2, 3, 4, 5), out)
    assert first_shard.stat().st_mtime_ns == written
    for opened_before, values in zip(unread, before, strict=True):
        xr.testing.assert_identical(opened_before.load(), values)
    assert is_sound(out)

    # With a fund of its own, the last case turns the assets from one number into one for each.
    larger = charges(0, 1, 2, 3, 4, 5) | {"strategies.richer": RULES | {"fund.estate": 3e6}}
    assert run(study, larger, out)["initial_assets"].dims == ("strategy",)
    run(study, larger)
    for grown, fresh in zip(stores(out), stores(run.out), strict=True):
        xr.testing.assert_identical(grown, fresh)
    assert is_sound(out) and not first_shard.exists() and not (out / "next").exists()


@pytest.mark.parametrize("larger", [(1, 2, 3, 4), (1, 4, 2, 3)], ids=["at the end", "between"])
def test_an_extension_can_be_cut_off_anywhere_and_each_store_is_the_old_or_the_new(
    run, study, narrow_shards, monkeypatch, tmp_path, larger
):
    run(study, charges(1, 2, 3))
    out, old = run.out, stores(run.out)
    with monkeypatch.context() as patch:
        patch.setattr(manifest, "promote", lambda run: None)
        run(study, charges(*larger), out)
    assert is_sound(out)
    finished = shutil.copytree(out, tmp_path / "finished")
    manifest.promote(Folder.at(finished))
    new = stores(finished)

    def stopping(method):
        def stop(*arguments):
            if next(steps) == cut:
                raise KeyboardInterrupt
            return method(*arguments)

        return stop

    for cut in count():
        steps = count()
        try:
            with monkeypatch.context() as patch:
                for name in ("move_files", "write_files", "write_json", "remove_files"):
                    patch.setattr(Folder, name, stopping(getattr(Folder, name)))
                manifest.promote(Folder.at(out))
            break
        except KeyboardInterrupt:
            for now, *either in zip(stores(out), old, new, strict=True):
                assert any(now.identical(each) for each in either)
            assert manifest.is_finished(manifest.read_manifest(Folder.at(out)))
        if cut == 2:
            with pytest.raises(flows.BadInput, match="giving way to a later run"):
                is_sound(out)
    assert cut >= 6 and is_sound(out) and stores(out)[0].identical(new[0])


def test_a_damaged_run_is_not_extended(run, study):
    run(study, charges(1))
    shard = run.out / PROJECTIONS / "estate/c/0/1/0"
    shard.write_bytes(shard.read_bytes()[::-1])
    with pytest.raises(flows.BadInput, match=r"cannot be extended: .*c/0/1/0 has changed"):
        run(study, charges(1, 2), run.out)
