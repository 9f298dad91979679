import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import harsh_table, run_cli

import bidgym
from bidgym.errors import InputError
from bidgym.experiments.report import load_run
from bidgym.experiments.sweep import run_sweep, sweep

DATA = {"data": harsh_table(8), "episode_days": 1, "split_by": "chronological"}
POLICY_FILE = '''
import os, signal, time
from pathlib import Path
import bidgym

class Shade(bidgym.Policy):
    def __init__(self, share=0.5):
        self.share = share

    def bid(self, view):
        print("what a policy prints does no harm")
        return self.share * view.output_forecast

class Waits(Shade):
    """While the file `hold` exists, it stops in its second episode and says which process it is in."""
    def __init__(self, folder):
        self.share, self.folder, self.episodes = 0.5, folder, 0

    def reset(self):
        self.episodes += 1
        if self.episodes == 2 and Path(self.folder, "hold").exists():
            Path(self.folder, "pid.new").write_text(str(os.getpid()))
            Path(self.folder, "pid.new").replace(Path(self.folder, "pid"))
            time.sleep(300)

class Dies(Shade):
    def __init__(self, folder):
        self.folder = folder

    def reset(self):
        Path(self.folder, f"died-{os.getpid()}").touch()
        os._exit(9)

class Broken(Shade):
    def bid(self, view):
        return 1 / 0
'''


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BIDGYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(POLICY_FILE)


def money(table):
    return table.drop(columns="decision_seconds")


def wait_for(condition, process=None):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None
        time.sleep(0.05)


@pytest.mark.slow
def test_every_cell_is_what_bench_gives_and_nothing_runs_twice():
    policies, vary = ["forecast-milp", "mine.py:Shade"], {"battery.power": np.array([5, 20]), "forecast_error": [1, 2]}
    result = run_sweep("wind-pv-battery", policies, seeds=3, vary=vary, workers=2, out="out", **DATA)

    assert (result.computed, result.reused) == (4 * (3 + 2 * 2), 0)  # Three policies, and two optima of two episodes.
    assert len(result.table) == 4 * 5
    for power, error in ((5, 2), (20, 1)):
        settings = {"battery.power": power}
        direct = bidgym.bench(policies=policies, settings=settings, forecast_error=error, cache=False, **DATA)
        merged = result.benchmark("wind-pv-battery", settings | {"forecast_error": error})
        pd.testing.assert_frame_equal(money(merged.table), money(direct.table))
        assert merged.notes == direct.notes
        assert merged.policies["forecast-milp"]["decision_seconds"] > 0
    with pytest.raises(InputError, match="matches 2 cells"):
        result.benchmark("wind-pv-battery", {"battery.power": 5})

    saved = json.loads(Path("out/sweep.json").read_text())
    assert load_run(Path("out", saved["cells"][3]["folder"])).record["plant"]["battery.power"] == 20
    assert pd.read_csv("out/sweep.csv")["profit"].tolist() == pytest.approx(result.table["profit"].tolist())

    again = run_sweep("wind-pv-battery", policies, vary=vary, **DATA)
    assert (again.computed, again.reused) == (0, 28)
    pd.testing.assert_frame_equal(again.table, result.table)


@pytest.mark.slow
def test_failed_pieces_give_one_error_and_only_what_is_missing_damaged_or_edited_runs_again(tmp_path):
    dies = f"mine.py:Dies(folder={str(tmp_path)!r})"
    with pytest.raises(
        InputError, match=r"Broken on wind-pv failed: ZeroDivisionError.*Broken.bid, line \d+.*2 failed"
    ):
        sweep("wind-pv", ["mine.py:Broken", dies, "mine.py:Shade"], workers=2, **DATA)
    assert len(list(tmp_path.glob("died-*"))) == 3
    kept = run_sweep("wind-pv", ["mine.py:Shade"], **DATA)
    assert (kept.computed, kept.reused) == (0, 6)

    for file in Path("cache/sweep").iterdir():
        file.write_bytes(file.read_bytes()[:-40])
    Path("mine.py").write_text(POLICY_FILE.replace("self.share * view", "0 * view"))
    edited = run_sweep("wind-pv", ["mine.py:Shade"], workers=1, **DATA)
    assert edited.computed == 6
    before, after = (each.table.set_index("policy")["profit"] for each in (kept, edited))
    assert (before != after[before.index]).to_dict() == {
        "oracle": False,
        "asset-backed": False,
        "naive": False,
        "mine.py:Shade": True,
    }


@pytest.mark.slow
def test_a_killed_worker_and_then_a_killed_sweep_end_as_an_undisturbed_one(tmp_path):
    """The script has no main guard, and its policy is a class of its own."""
    Path("script.py").write_text(
        f"{POLICY_FILE}\nimport sys\nsys.path.append({str(Path(__file__).parents[2])!r})\n"
        "from support import harsh_table\nfrom bidgym.experiments.sweep import run_sweep\n"
        "result = run_sweep('wind-pv-battery', {'first': Shade(0.9), 'waits': Waits('.')}, workers=1,\n"
        "    data=harsh_table(8), episode_days=1, split_by='chronological')\n"
        "result.table.assign(reused=result.reused).to_pickle('table.pickle')\n"
    )
    policies = {"first": "mine.py:Shade(share=0.9)", "waits": "mine.py:Shade"}
    undisturbed = bidgym.bench(policies=policies, cache=False, **DATA).table

    def start_and_hold():
        Path("hold").touch()
        Path("pid").unlink(missing_ok=True)
        process = subprocess.Popen([sys.executable, "script.py"], stderr=subprocess.PIPE)
        try:
            wait_for(lambda: Path("pid").exists() and len(list(Path("cache/sweep").glob("[!.]*"))) == 2, process)
        except BaseException:
            process.kill()
            raise
        return process, int(Path("pid").read_text())

    process, _ = start_and_hold()
    process.kill()
    process.communicate(timeout=60)  # The worker shares this pipe, so it has not outlived its sweep.

    process, worker = start_and_hold()
    Path("hold").unlink()
    os.kill(worker, signal.SIGKILL)
    errors = process.communicate(timeout=180)[1]
    assert process.returncode == 0, errors
    table = pd.read_pickle("table.pickle").set_index("policy")
    assert set(table["reused"]) == {2}
    pd.testing.assert_frame_equal(table[money(undisturbed).columns], money(undisturbed))


@pytest.mark.slow
def test_a_learner_is_trained_for_each_seed_and_its_policies_are_saved():
    learner = "gradient(steps=2)"
    result = run_sweep("wind-pv", [learner], seeds=[8, 5], workers=1, out="out", **DATA)
    by_seed = result.runs.query("policy == @learner")
    assert by_seed["seed"].tolist() == [8, 5]
    row = result.benchmark("wind-pv").policies[learner]
    assert (row["seeds"], row["profit"]) == (2, pytest.approx(by_seed["profit"].mean()))
    assert load_run("out/wind-pv").record["seeds"]["training"] == {learner: [8, 5]}

    (file,) = Path("out/wind-pv").glob("*-seed-5.*")
    assert bidgym.bench("wind-pv", policies={"saved": str(file)}, **DATA).policies["saved"]["profit"] == pytest.approx(
        by_seed["profit"].iloc[1]
    )
    assert run_sweep("wind-pv", [learner], seeds=[8], **DATA).computed == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"systems": ["wind-pv", "wind-pv"]}, "a name of its own"),
        ({"systems": "wind-pv", "vary": {"battery.power": [1]}}, "wind-pv, battery.power=1: Unknown part 'battery'"),
        ({"vary": {"battery.power": [5, -1]}}, "battery.power is -1"),
        ({"vary": {"battery.power": 5}}, "give a list"),
        ({"vary": {"battery.power": [5, 5]}}, "different values"),
        ({"vary": {"battery.power": [5]}, "settings": {"battery.power": 1}}, "both fixed and varied"),
        ({"vary": {"forecast_eror": [1]}}, "Did you mean 'forecast_error'"),
        ({"policies": ["rul"]}, "Did you mean 'rule'"),
        ({"policies": ["gradient(stepz=1)"]}, "Did you mean 'steps'"),
        ({"policies": {"oracle": "gradient"}}, "is taken"),
        ({"systems": "hydro-smelter", "policies": ["gradient(task='Bid')"]}, "applies to none"),
        ({"seeds": 0}, "seeds must be"),
        ({"seeds": [1, 1]}, "seeds must be"),
        ({"workers": 0}, "workers must be"),
        ({"out": "mine.py"}, "not a writable folder"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message):
    with pytest.raises(InputError, match=message):
        sweep(**arguments, **DATA)
    assert not Path("cache").exists()


@pytest.mark.slow
def test_the_command():
    harsh_table(8).frame.to_csv("days.csv")
    finished = run_cli(
        *("sweep", "wind-pv", "--data", "days.csv", "--episode-days", 1, "--policy", "mine.py:Shade", "--json"),
        *("--vary", "market.offer_prices=[],[0,20]", "--vary", "forecast-error=2", "--workers", 1),
    )
    assert finished.returncode == 0, finished.stderr
    rows = json.loads(finished.stdout)["results"]
    cells = [(row["market.offer_prices"], row["forecast_error"]) for row in rows if row["policy"] == "oracle"]
    assert cells == [([], 2), ([0, 20], 2)]
