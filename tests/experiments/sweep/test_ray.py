"""Sweeps on a real Ray cluster, which the test starts on loopback and which contacts nothing else."""

import importlib.util
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import pytest
from support import harsh_table

from bidgym.errors import InputError
from bidgym.experiments.sweep import sweep

needs_ray = pytest.mark.skipif(
    not importlib.util.find_spec("ray"), reason="Ray is not installed: it is the extra `ray`"
)
DATA = {"data": harsh_table(8), "episode_days": 1, "split_by": "chronological"}

# `ray start` would report to Ray's server that reporting is off; a head made by `ray.init` does not.
# Without TPUs, Ray asks no metadata server which kind they are.
HEAD = """
import sys, ray
context = ray.init(
    address="local", num_cpus=1, num_gpus=0, resources={"TPU": 0}, include_dashboard=False, log_to_driver=False,
    object_store_memory=100_000_000, _node_ip_address="127.0.0.1", _temp_dir=sys.argv[1],
)
print(context.address_info["gcs_address"], flush=True)
sys.stdin.read()
ray.shutdown()
"""
POLICY = """
import os, time
from pathlib import Path
import bidgym

class Waits(bidgym.Policy):
    def __init__(self, folder):
        self.folder = folder

    def bid(self, view):
        if Path(self.folder, "hold").exists():
            Path(self.folder, "hold").write_text(str(os.getpid()))
            Path(self.folder, "hold").replace(Path(self.folder, "pid"))
            time.sleep(300)
        return 0.8 * view.output_forecast
"""


@pytest.fixture
def cluster():
    """A running cluster's address, and the environment for a client."""
    with tempfile.TemporaryDirectory(prefix="ray") as home:  # A short path, as Unix sockets need.
        # Without this file Ray asks the clouds' metadata servers where it is, even with reporting off.
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")} | {
            "HOME": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            # On any system, this makes Ray use loopback, and not look for its address on the route to a public one.
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        }
        own = environment | {"BIDGYM_CACHE": f"{home}/cache"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-c", HEAD, home], cwd=home, env=own, **pipes) as head:
            address = head.stdout.readline().strip()
            assert address.startswith("127.0.0.1:")
            yield address, environment


@pytest.mark.slow
@needs_ray
def test_ray_gives_the_local_results_although_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    address, environment = cluster
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    harsh_table(8).frame.to_csv("days.csv")
    Path("waiting.py").write_text(POLICY)
    policies = ["rule", "forecast-milp", f"waiting:Waits(folder={str(tmp_path)!r})"]
    monkeypatch.setenv("BIDGYM_CACHE", "local")
    local = sweep(policies=policies, data="days.csv", episode_days=1, vary={"battery.power": [1, 2]}, workers=1)

    Path("hold").touch()
    command = [sys.executable, "-m", "bidgym", "sweep", "--ray", address, "--data", "days.csv", "--episode-days", "1"]
    command += ["--vary", "battery.power=1,2", "--json", *(f"--policy={name}" for name in policies)]
    with subprocess.Popen(command, env=environment | {"BIDGYM_CACHE": "client"}, stdout=subprocess.PIPE) as client:
        try:
            deadline = time.monotonic() + 240
            while not Path("pid").exists():
                assert client.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.05)
            os.kill(int(Path("pid").read_text()), signal.SIGKILL)
            printed = json.loads(client.communicate(timeout=240)[0])
        finally:
            client.kill()

    assert (printed["computed"], printed["reused"]) == (2 * (4 + 2 * 2), 0)
    assert not Path("client/oracle").exists()  # The cluster solved these, and has a cache of its own.
    assert len(list(Path("client/sweep").iterdir())) == 16
    remote, ignored = pd.DataFrame(printed["results"]), ["decision_seconds", "currency"]
    pd.testing.assert_frame_equal(remote.drop(columns=ignored), local.drop(columns=ignored), check_exact=True)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(InputError, match=r"pip install \".\[ray\]\""):
        sweep("wind-pv", ["naive"], ray="auto", cache=False, **DATA)


@needs_ray
@pytest.mark.parametrize("address", ["local", "", "127.0.0.1:port", "http://127.0.0.1:1"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InputError, match="takes HOST:PORT"):
        sweep("wind-pv", ["naive"], ray=address, cache=False, **DATA)


@needs_ray
def test_an_address_where_nothing_answers_is_refused_at_once():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Ray cluster answers"):
            sweep("wind-pv", ["naive"], ray=f"127.0.0.1:{silent.getsockname()[1]}", cache=False, **DATA)
