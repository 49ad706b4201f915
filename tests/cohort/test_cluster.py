"""A real scheduler and real workers, each a process of its own on loopback."""

import multiprocessing
import re
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from mne_sleepevents import cli
from mne_sleepevents.cohort import api, cluster

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard"]
LOOPBACK += ["--dashboard-address", "127.0.0.1:0"]
RUN_DASK = """
import os, runpy, sys
os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
sys.argv = ["dask", *{arguments!r}]
runpy.run_module("dask", run_name="__main__")
"""
REMOVE_PACKAGE = """
import sys
for name in [name for name in sys.modules if name.startswith("mne_sleepevents")]:
    del sys.modules[name]
sys.modules["mne_sleepevents"] = None
"""


class Nodes(ExitStack):
    def __init__(self, folder, start_method):
        super().__init__()
        self.folder, self.context = folder, multiprocessing.get_context(start_method)

    def start(self, arguments, has_package):
        """Run ``dask`` with these arguments."""
        code = RUN_DASK.format(arguments=[*arguments, *LOOPBACK])
        code = code if has_package else REMOVE_PACKAGE + code
        process = self.context.Process(target=exec, args=(code, {}))
        process.start()
        self.callback(process.join)
        self.callback(process.kill)
        return process

    def scheduler(self, has_package=True):
        file = self.folder / "scheduler.json"
        flags = ["--port", "0", "--scheduler-file", str(file)]
        process = self.start(["scheduler", *flags], has_package)
        while not (file.exists() and file.read_text().endswith("}")):
            assert process.is_alive()
            time.sleep(0.05)
        self.address = re.search(r"tcp://127\.0\.0\.1:\d+", file.read_text())[0]
        return process

    def worker(self, has_package=True):
        flags = ["--no-nanny", "--nthreads", "1", "--local-directory", str(self.folder)]
        return self.start(["worker", self.address, *flags], has_package)

    def wait_for(self, n_workers):
        with distributed.Client(self.address, set_as_default=False) as client:
            while len(client.nthreads()) != n_workers:
                time.sleep(0.05)


@pytest.fixture
def nodes(tmp_path, monkeypatch, start_method):
    monkeypatch.setattr(cluster, "_POLL_INTERVAL_S", 0.05)
    with Nodes(tmp_path, start_method) as nodes:
        yield nodes


def test_a_scheduler_without_the_package_stops_the_start(nodes, run, originals):
    nodes.scheduler(has_package=False)
    with pytest.raises(
        ConnectionError, match="scheduler cannot import mne-sleepevents"
    ):
        run(originals, scheduler=nodes.address)
    assert not (nodes.folder / "out").exists()


def test_each_fault_of_a_cluster_ends_the_run_and_a_rerun_resumes(
    nodes, originals, monkeypatch, capsys
):
    out, line_of, first = nodes.folder / "out", api.progress_line, []
    scheduler = nodes.scheduler()

    def command(*flags):
        arguments = ["run", str(originals), "--out", str(out), "--no-report", *flags]
        status = cli.main([*arguments, "--scheduler", nodes.address])
        return status, capsys.readouterr().err

    def end_after_a_night(process):
        def line(outcome, *numbers):
            if outcome.status == "done" and process.is_alive():
                first.append(outcome.name)
                process.kill()
            return line_of(outcome, *numbers)

        monkeypatch.setattr(api, "progress_line", line)

    # A worker without the package joins late, and is then there from the start.
    with monkeypatch.context() as patch:
        late = []
        patch.setattr(
            cli.run, "say", lambda _: late.append(nodes.worker(has_package=False))
        )
        status, said = command()
    assert status == 2
    assert re.search("worker tcp://127.0.0.1:.* cannot import mne-sleepevents", said)
    late[0].kill()
    nodes.wait_for(0)
    status, said = command("--worker-timeout", "0.1")
    assert status == 2
    assert re.search("no workers yet.*has had no worker.*--worker-timeout", said, re.S)

    monkeypatch.setattr(cluster, "_AFTER_LAST_WORKER_S", 0.2)
    end_after_a_night(nodes.worker())
    status, said = command()
    assert status == 2
    assert re.search("no workers left.*has had no worker", said, re.S)
    assert f"\n{first[0]}," in (out / "nights.csv").read_text()
    assert (out / "failures.csv").read_text() == "night,recording,reason\n"

    nodes.worker()
    end_after_a_night(scheduler)
    status, said = command()
    assert status == 2
    assert re.search("error: .*(scheduler does not answer|scheduler is up)", said)
    assert "FAILED" not in said

    assert cli.main(["run", str(originals), "--out", str(out), "--no-report"]) == 0
    assert f"{first[0]}: finished earlier" in capsys.readouterr().err


def test_the_slurm_example_replaces_workers_before_their_walltime():
    page = (Path(__file__).parents[2] / "docs/cohorts.md").read_text(encoding="utf-8")
    hours, minutes = map(int, re.search(r'walltime="(\d+):(\d+)', page).groups())
    lifetime, stagger = map(int, re.findall(r'"--lifetime[-a-z]*", "(\d+)m"', page))
    assert lifetime + stagger < 60 * hours + minutes
    assert "cluster.adapt(" in page
    assert "cluster.scale(" not in page
