"""A piece's key changes with all that decides its result, and with nothing else."""

import pickle
import runpy
import sys
import threading
from dataclasses import replace
from pathlib import Path

import pytest
from support import harsh_table

import bidgym
from bidgym.baselines.milp.solver import Effort
from bidgym.envs.plant_file import plant_from_document
from bidgym.errors import InputError
from bidgym.experiments.sweep import cluster
from bidgym.experiments.sweep.pieces import LearnerPiece, PolicyPiece
from bidgym.experiments.sweep.plan import SweepRequest, plan_cells
from bidgym.identity import object_digest, portable

BASE = SweepRequest({"mine": "stochastic"}, [0], harsh_table(8), {}, {"episode_days": 1}, "test", Effort(8), True)
SOURCE = """
from dataclasses import dataclass
import numpy as np
import bidgym
LEVEL = 1
def helper(values):
    return np.minimum(values, LEVEL) if "a" in {"a", "b", "c"} else values
@dataclass
class Mine(bidgym.Policy):
    share: float = 0.5
    @property
    def half(self):
        return self.share / 2
    def bid(self, view, extra=3):
        return helper(super().bid(view).quantity[0]) * self.half + extra
"""


def keys(**changes):
    (cell,) = plan_cells(["wind-pv-battery"], {}, replace(BASE, **changes))
    return {name: seeds[0][0].key for name, seeds in cell.policies.items()} | {"oracle": cell.oracles["oracle"][0].key}


def with_output_changed(row):
    table = harsh_table(8)
    table.frame.loc[table.frame.index[row], "wind_actual"] = 0.123
    return table


@pytest.mark.parametrize(
    ("changes", "changed"),
    [
        ({"seeds": [1, 2], "cache": False}, set()),
        ({"policies": {"mine": "stochastic(cvar_weight=0.5)"}}, {"mine"}),
        ({"effort": Effort(9)}, {"oracle"}),
        ({"data": with_output_changed(0)}, {"mine", "naive"}),
        ({"data": with_output_changed(6 * 24)}, {"mine", "naive", "oracle"}),
        ({"settings": {"battery.cycling_cost": 1}}, {"mine", "naive", "oracle"}),
        ({"split": "validation"}, {"mine", "naive", "oracle"}),
    ],
)
def test_what_changes_a_key(changes, changed):
    options = {"options": BASE.options | {"split_by": "chronological"}}
    before, after = keys(**options), keys(**options, **changes)
    assert {name for name in before if before[name] != after[name]} == changed


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("LEVEL = 1", "\n# A comment.\nUNUSED = 7\nLEVEL = 1", True),
        ("LEVEL = 1", "LEVEL = 2", False),
        ("np.minimum", "np.maximum", False),
        ("= 0.5", "= 0.6", False),
        ("/ 2", "/ 3", False),
        ("extra=3", "extra=4", False),
        ("+ extra", "- extra", False),
    ],
)
def test_a_digest_follows_the_users_code(tmp_path, old, new, same):
    digests = []
    for source in (SOURCE, SOURCE.replace(old, new)):
        (file := tmp_path / "mine.py").write_text(source)
        digests.append(object_digest(runpy.run_path(str(file))["Mine"]()))
    assert (digests[0] == digests[1]) == same


def test_a_users_module_travels_with_its_policy(tmp_path, monkeypatch):
    (file := tmp_path / "only_here.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    pickled = portable(bidgym.make_policy("only_here:Mine(share=3)", bidgym.load_plant("wind-pv")))
    del sys.modules["only_here"]
    file.unlink()
    assert pickle.loads(pickled).half == 1.5


def test_a_policy_that_cannot_travel_is_named():
    policy = bidgym.Policy()
    policy.lock = threading.Lock()
    with pytest.raises(InputError, match="'locked' cannot be sent to a worker"):
        keys(policies={"locked": policy}, options={"episode_days": 1, "split_by": "chronological"})


def test_a_ray_node_with_other_source_is_refused(monkeypatch):
    callers = cluster._installation()
    monkeypatch.setattr(cluster, "run_pickled", lambda piece: "run")
    assert cluster._run_if_same_versions(b"", callers) == "run"
    monkeypatch.setattr(cluster, "source_digest", lambda pattern: "edited")
    assert "A Ray node has bidgym's source edited" in cluster._run_if_same_versions(b"", callers).reason


def test_a_renamed_column_is_other_data_to_the_oracles_cache_and_to_a_sweep():
    batteries = [{"kind": "battery", "name": name, "power": power} for name, power in (("big", 9), ("small", 1))]
    plant = plant_from_document({"version": 1, "grid": {"capacity": 10}, "asset": batteries})
    prices = harsh_table(6).frame[["price_da", "price_da_forecast"]]
    tables = [prices.assign(**{f"availability_{name}": 0.0}) for name in ("big", "small")]
    cached, fresh = (
        [bidgym.bench(plant, table, [], episode_days=1, cache=cache).table.profit["oracle"] for table in tables]
        for cache in (True, False)
    )
    assert cached == fresh and fresh[1] > fresh[0]
    first, second = ({piece.key for piece in plan_cells([plant], {}, replace(BASE, data=t))[0].pieces} for t in tables)
    assert not first & second


def test_a_policys_key_covers_every_source_file():
    package = Path(bidgym.__file__).parent
    for kind in (PolicyPiece, LearnerPiece):
        assert {path for pattern in kind.sources for path in package.glob(pattern)} == set(package.rglob("*.py"))
