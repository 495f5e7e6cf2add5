"""The command as a process of its own, and on a cluster."""

import signal
import socket
import subprocess
import sys

import pytest

import crosshold as ch
from crosshold.cli import cluster

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and pipes")
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
# Says on standard output when the simulation is under way.
ANNOUNCING = """
from crosshold.cli.main import main
from crosshold.pricing.prices import price as prices
price = prices.price
prices.price = lambda *a, **k: price(*a, **k | {"progress": lambda *_: print(flush=True)})
main()
"""


@pytest.mark.parametrize(
    ("flag", "answer"), [("--help", "calibrate"), ("--version", ch.__version__)]
)
def test_help_and_version_load_nothing_heavy(flag, answer):
    command = [sys.executable, "-X", "importtime", "-m", "crosshold", flag]
    ran = subprocess.run(command, check=True, **PIPES)
    loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert answer in ran.stdout
    assert "typer" in loaded
    assert not loaded & {"numba", "pandas", "numpy", "matplotlib"}


@posix_only
def test_ctrl_c_ends_a_long_run(crosshold, tmp_path):
    line = f"price demo --paths {2**36} --workers 2 --out out".split()

    def accept_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [sys.executable, "-c", ANNOUNCING, *line]
    with subprocess.Popen(command, preexec_fn=accept_ctrl_c, **PIPES) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            _, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130
    assert "Traceback" not in err
    assert not (tmp_path / "out").exists()


@posix_only
@pytest.mark.parametrize("line", ["example demo", "check demo", "check demo --json"])
def test_a_closed_pipe_is_quiet(crosshold, line):
    with subprocess.Popen([sys.executable, "-m", "crosshold", *line.split()], **PIPES) as process:
        process.stdout.close()
        assert "Error" not in process.stderr.read()


def test_a_cluster_gives_the_same_numbers(crosshold, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 2.0)
    with distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as local:
        line = f"price demo --paths 1024 --json --scheduler {local.scheduler_address}"
        assert "has no workers" in crosshold(line).err
        local.scale(1)
        local.wait_for_workers(1)
        remote = crosshold(line).json
        assert local.scheduler.n_tasks > 0
    assert remote == crosshold("price demo --paths 1024 --json").json


def test_a_scheduler_that_does_not_answer_is_bad_input(crosshold, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        ran = crosshold(f"price demo --scheduler tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert (ran.status, ran.err.count("\n")) == (2, 1)
    assert "No Dask scheduler answered" in ran.err


def test_an_address_needs_a_host_and_a_port(crosshold, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(distributed, "Client", lambda *_, **__: pytest.fail("it connected"))
    assert "tcp://HOST:PORT" in crosshold("price demo --scheduler", "").err


def test_the_missing_extra_is_named(crosshold, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ran = crosshold("price demo --scheduler", "")
    assert ran.status == 2
    assert "[dask]" in ran.err
