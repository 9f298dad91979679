"""The smelter paper's case study."""

import numpy as np
import pytest
from support import harsh_table

import bidgym
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.loading import load_horizon
from bidgym.experiments.papers.hydro_smelter import study
from bidgym.experiments.papers.hydro_smelter.planning import synthetic_days

PLANT = bidgym.load_plant("hydro-smelter-study")


def test_the_preset_has_the_printed_operating_figures():
    load = PLANT.in_units(load_horizon(PLANT, None).series.actual)["load"].reshape(-1, 24)
    assert np.ptp(load, axis=1).mean() == pytest.approx(117.6, abs=0.05)
    units, smelters = ([asset for asset in PLANT.assets if asset.kind == kind] for kind in ("thermal", "smelter"))
    assert 8760 * sum(unit.hourly_cost(unit.minimum) for unit in units) == pytest.approx(19.2e6, abs=0.05e6)
    assert 24 * sum(each.quota_share * each.usual_power for each in smelters) == pytest.approx(
        1680 + 187 - 311.6, abs=1
    )
    assert PLANT["hydro"].ramp_at(SCALAR, 100.0) + sum(each.ramp for each in smelters) == pytest.approx(64.9, abs=0.06)


def test_a_synthetic_sample_keeps_the_years_means_and_one_river():
    plant = bidgym.load_plant("hydro-smelter")
    year = load_horizon(plant, None)
    first, again, other = (synthetic_days(plant, year, 12, np.random.default_rng(seed)) for seed in (3, 3, 4))
    for name, values in first.series.actual.items():
        assert values.mean() == pytest.approx(year.series.actual[name].mean(), rel=0.01)
        assert np.array_equal(values, again.series.actual[name]) and not np.allclose(values, other.series.actual[name])
    np.testing.assert_allclose(first.series.actual["hydro1"], first.series.actual["hydro4"])


@pytest.fixture(scope="module")
def result():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(study, "YEARS", 2)
        return bidgym.reproduce("hydro-smelter", harsh_table(4), days=2, rescale=True)


@pytest.mark.slow
def test_the_cases_keep_the_orders_that_optimality_implies(result):
    most = result.tables["Table 3, ours for the most capacity with 5% lost"]
    one, two, three, four = most["Wind and PV MW"]
    assert two >= max(one, three) - 0.1 and 0 < four <= three + 0.1
    assert most["F₂"].iloc[3] <= most["F₂"].iloc[2] and most["Regulation"].iloc[0] == 0
    assert (most["Curtailed, %"] <= 5.001).all()
    for each in (result.tables["Table 3 as printed (million yuan a year)"], most):
        np.testing.assert_allclose(each["Investment"], 0.336 * each["Wind MW"] + 0.276 * each["PV MW"], atol=0.01)
    by_limit = result.tables["Most capacity under other assumptions (MW of wind and PV)"].iloc[-3:]
    assert (by_limit.diff().iloc[1:] > 0).all(axis=None)
    np.testing.assert_allclose(by_limit.iloc[1], [one, two, three], atol=0.06)
    for name in ("One day without (26)", "One day with (26)"):
        day = result.series[name].iloc[1:]
        np.testing.assert_allclose(day["not followed"], np.maximum(-day["margin"], 0), atol=1e-6)


@pytest.mark.slow
def test_settings_for_the_cascade_still_run_on_the_released_preset(monkeypatch):
    monkeypatch.setattr(study, "_NETWORKED_YEARS", 1)
    result = bidgym.reproduce("hydro-smelter", harsh_table(2), settings={"hydro2.capacity": 170}, days=1)
    assert result.plant["hydro2.capacity"] == 170 and not result.recovered
    assert "the preset hydro-smelter, whose" in result.differences[1]
