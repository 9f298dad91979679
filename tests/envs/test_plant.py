"""Parameters, settings and plant files."""

import re

import gymnasium
import numpy as np
import pytest
from support import plant_of

import bidgym
from bidgym import InputError
from bidgym.envs.systems import SYSTEMS

MINIMAL = 'version = 1\n[grid]\ncapacity = 30\n[[asset]]\nkind = "battery"\n'


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"battery.capacty": 1}, "'capacty'. Did you mean 'capacity'"),
        ({"batery.power": 1}, "Did you mean 'battery'"),
        ({"power": 1}, "Unknown parameter 'power'"),
        ({"battery.power": -1}, r"battery.power is -1, but must be a number of at least 0 \(MW\)"),
        ({"battery.charge_efficiency": 95}, r"from 0.01 to 1 \(share\)"),
        ({"battery.power": float("nan")}, "is nan"),
        ({"battery.power": "big"}, "must be a number"),
        ({"grid.curtailment": 1}, "true or false"),
        ({"market.kind": "duel"}, "Did you mean 'dual'"),
        ({"market.offer_prices": [5, 0]}, "must rise"),
        ({"market.auction_minutes": 20}, "15, 30 or 60"),
        ({"battery.count": 1000}, "0 to 64"),
        ({"pv.name": "wind"}, "name of its own"),
        ({"battery.count": 2, "battery1.grid_charging": False}, "must agree"),
    ],
)
def test_a_bad_setting_names_its_field_unit_and_range(setting, message):
    with pytest.raises(InputError, match=message):
        bidgym.load_plant("wind-pv-battery", setting)


def test_a_kind_sets_all_its_assets_and_a_name_overrides_it():
    plant = bidgym.load_plant("wind-pv-battery", {"battery2.power": 7, "battery.count": 3, "battery.power": 5})
    assert [asset.power for asset in plant.assets[2:]] == [5, 7, 5]


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_written_preset_reads_back_the_same(system, tmp_path):
    bidgym.write_plant(bidgym.load_plant(system), tmp_path / "plant.toml")
    assert bidgym.load_plant(tmp_path / "plant.toml") == bidgym.load_plant(system)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plant_file_works_in_every_face_as_windows_saves_it(tmp_path, encoding):
    name = 'a "b" <i>\\ é'
    plant = bidgym.load_plant("wind-pv-battery", {"battery.name": name})
    bidgym.write_plant(plant, file := tmp_path / "own.toml")
    file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    env = gymnasium.make("bidgym/Plant-Dispatch-v0", system=file)
    env.reset(seed=0)
    assert np.isfinite(env.step(np.ones(3))[1])
    assert env.unwrapped.plant == bidgym.make_jax("bidgym/Plant-Bid-v0", system=file).plant == plant


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MINIMAL.replace("version = 1", "version = 2"), "version is 2"),
        (MINIMAL.replace("version = 1", ""), "no version"),
        (MINIMAL.replace("[[asset]]", "[[assets]]"), "Did you mean 'asset'"),
        (MINIMAL.replace("[[asset]]", "[asset]"), "double brackets"),
        (MINIMAL.replace("battery", "batery"), "asset 1.*Did you mean 'battery'"),
        (MINIMAL.replace("capacity = 30", ""), "grid.capacity is missing"),
        (MINIMAL + "powr = 3", "Did you mean 'power'"),
        (MINIMAL + "power = 3,5", "not valid TOML.*line 6"),
        (MINIMAL + '[[asset]]\nkind = "battery"', "name of its own"),
    ],
)
def test_a_bad_plant_file_is_named_with_the_cause(tmp_path, text, message):
    (file := tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=f"{re.escape(str(file))}.*{message}"):
        bidgym.load_plant(file)


@pytest.mark.slow
@pytest.mark.parametrize("kinds", ["battery", "wind", "battery battery", "csp pv battery"])
def test_the_usual_mixes_run_on_bundled_data(kinds):
    plant = plant_of([{"kind": kind} for kind in kinds.split()])
    table = bidgym.bench(
        plant,
        policies=["rule", "forecast-milp"],
        episode_days=2,
        test_from="2021-12-27" if "csp" not in kinds else "2023-12-27",
    ).table
    assert table.index[0] == "oracle" and table.profit["oracle"] > table.profit["naive"]
