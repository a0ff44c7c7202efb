"""The shipped notebook runs in a real kernel, with no warning, and its runs can be audited."""

import asyncio
import os
import sys

import nbformat
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

from flows.orchestration.server import _drain_events
from flows.report.terminal import progress_bars
from flows.tools.audit import verify
from storage.runs.folder import Folder
from tests.flows.conftest import ROOT


class ThisPython(AsyncKernelManager):
    """Whatever kernels the user has installed, the test's runs in this environment."""

    kernel_spec = KernelSpec(
        argv=[sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        language="python",
    )


def test_the_notebook_runs_with_no_warning_and_shows_the_headline(tmp_path):
    notebook = nbformat.read(ROOT / "examples/what-if.ipynb", as_version=4)
    environment = os.environ | {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(tmp_path / "ipython")}
    client = NotebookClient(notebook, kernel_manager_class=ThisPython, timeout=600)
    client.execute(cwd=str(tmp_path), env=environment)

    outputs = [each for cell in notebook.cells for each in cell.get("outputs", ())]
    assert [each for each in outputs if each.output_type != "execute_result"] == []
    outline, first, second, _ = (each.data["text/html"] for each in outputs)
    assert "3 model points" in outline
    assert first.startswith("<table><caption>Headline results, in £k")
    assert "<td>share of yield</td>" in second.replace("_", " ")

    # The kernel has gone, and with it the DataFrames and the rule's class.
    findings = list(verify(Folder.at(tmp_path / "runs/small-fund"), 1))
    assert findings and all(passed for passed, _ in findings)


def test_progress_in_a_notebook_is_a_line_for_each_kind_of_work(monkeypatch, capsys):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    for shown in (True, False):
        with progress_bars(shown) as report:
            report("Projections", 1, 2)
            report("Projections", 2, 2)
    assert capsys.readouterr() == ("\rProjections: 1 of 2\rProjections: 2 of 2\n", "")


def test_prefects_events_are_waited_for_within_a_notebooks_event_loop(monkeypatch):
    loops = []
    monkeypatch.setattr(
        "prefect.events.worker.EventsWorker.drain_all",
        lambda timeout: loops.append(asyncio._get_running_loop()),
    )

    async def cell():
        _drain_events()

    asyncio.run(cell())
    assert loops == [None]
