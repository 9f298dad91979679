"""Capture against the asset-backed optimum, and one continuous run."""

from dataclasses import replace

import numpy as np
import pytest
from support import frame, harsh_table, run_cli

import bidgym
from bidgym import InputError
from bidgym.baselines import programme
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Problem
from bidgym.baselines.replay import replay
from bidgym.envs.loading import load_horizon

LOSSLESS = {"battery.charge_efficiency": 1, "battery.discharge_efficiency": 1, "battery.initial_share": 0}


def cheap_nights(days, start="2024-01-20"):
    """Two hours at 10 each night, two at 110 each evening, and an imbalance price that swings about them."""
    price = np.tile([10, 10] + [60] * 20 + [110, 110], days)
    return frame(
        start=start, price_da=price, price_da_forecast=price, price_rt=price + np.resize([200, -200], len(price))
    )


@pytest.mark.slow
def test_capture_is_against_what_a_plant_earns_without_speculating(tmp_path):
    class Half(bidgym.Policy):
        def bid(self, view):
            return 0.1 * (view.price_forecast - 60)

    settings = LOSSLESS | {"market.imbalance_gains": True}
    result = bidgym.bench("battery", cheap_nights(8), [Half()], settings=settings, episode_days=1, currency="eur")
    summary = result.summary()
    assert summary["policies"]["asset-backed"]["profit"] == pytest.approx(2 * 20 * 100)
    assert [summary["policies"]["Half"][key] for key in ("capture", "cycles_per_day")] == pytest.approx([0.5, 0.5])
    assert (summary["leads_with"], summary["first_day"], summary["last_day"]) == ("capture", "2024-01-26", "2024-01-27")
    page = bidgym.save(result, tmp_path).read_text("utf-8")
    assert "captures <b>50.0%</b>" in page and "4,000 EUR" in page and "on the table" not in page


@pytest.mark.slow
def test_a_continuous_run_carries_its_state_over_weeks_and_gaps_and_totals_by_month():
    class Hoards(bidgym.Policy):
        def dispatch(self, view):
            return {"battery": -0.01}

    table = cheap_nights(50)
    table.loc["2024-02-10 03:00", "price_rt"] = np.nan
    period = {"continuous": True, "test_from": "2024-01-29", "test_to": "2024-03-02", "gaps": "skip"}
    result = bidgym.bench("battery", table, [Hoards(), "forecast-milp"], settings=LOSSLESS, **period)
    assert result.trace("Hoards").stored[0, -1] == pytest.approx(33 * 24 * 0.01)
    assert result.monthly["oracle"].to_dict() == pytest.approx({"2024-01": 6000, "2024-02": 56000, "2024-03": 4000})
    assert "2024-02-10" not in result.episodes.times(0).strftime("%Y-%m-%d")
    assert any("The run skips 1 incomplete day," in note for note in result.notes)


def test_a_long_episode_needs_no_second_one_to_train_on():
    dataset = bidgym.load_dataset(bidgym.load_plant("battery"), cheap_nights(60), episode_days=45)
    assert (len(dataset.test), dataset.test.days, len(dataset.train), dataset.train.days) == (1, 45, 2, 7)
    assert max(dataset.train.dates) < min(dataset.test.dates)


@pytest.mark.slow
def test_a_run_over_a_whole_table_leaves_out_what_has_to_be_fitted():
    whole = {"continuous": True, "test_from": "2024-01-20"}
    result = bidgym.bench("battery", cheap_nights(3), ["all"], **whole)
    assert {"rule", "forecast-milp"} < result.runs.keys() and "mpc" not in result.runs
    with pytest.raises(InputError, match=r"'mpc' learns from training days.*needs 7 consecutive days"):
        bidgym.bench("battery", cheap_nights(3), ["mpc"], **whole)


@pytest.mark.parametrize(
    ("system", "settings"), [("battery", {"battery.cycles_per_day": 2}), ("wind-pv-battery", {"grid.loss": 0.05})]
)
def test_a_long_horizons_bound_holds_against_the_whole_milp(system, settings, monkeypatch):
    table = harsh_table(6)
    table = replace(table, frame=table.frame.apply(lambda column: column - 40 * column.name.startswith("price")))
    plant = bidgym.load_plant(system, settings)
    problem = Problem(plant, load_horizon(plant, table), "priced")
    whole = programme.solve_milp(problem)
    monkeypatch.setattr(programme, "_MOST_DAYS_AT_ONCE", 1)
    monkeypatch.setattr(programme, "solve_milp", None)
    in_windows = programme.optimise(problem, Effort(gap=1e-7))
    assert in_windows.objective - 1e-6 <= whole.objective <= in_windows.bound + 1e-6 and in_windows.gap < 5e-3
    assert replay(problem, in_windows).profit.sum() == pytest.approx(in_windows.objective)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_currency_survives_conversion_and_a_plant_is_named_after_its_file(tmp_path, suffix):
    cheap_nights(8).rename(columns={"price_da": "price_da [GBP/MWh]"}).assign(load=1).to_csv(tmp_path / "raw.csv")
    bidgym.convert_files(tmp_path / "raw.csv", tmp_path / f"table.{suffix}")
    assert run_cli("init", "battery", "--out", "depot.toml", cwd=tmp_path).returncode == 0
    options = "--data", f"table.{suffix}", "--episode-days", "1", "--policy", "forecast-milp"
    finished = run_cli("bench", "depot.toml", *options, cwd=tmp_path)
    assert f"depot on table.{suffix}: 2 test episodes of 1 day, 2024-01-26 to 2024-01-27" in finished.stdout
    assert "Profit GBP" in finished.stdout and finished.stderr.splitlines()[-1].startswith("WARNING")
    with pytest.raises(InputError, match=r"in GBP.*converts none"):
        bidgym.bench("battery", tmp_path / f"table.{suffix}", currency="EUR")


@pytest.mark.slow
def test_a_belgian_battery_captures_four_fifths(external):
    result = bidgym.bench(
        "battery", external / "markets/belgium_15min_2024_2025.csv.gz", ["forecast-milp"], gaps="skip"
    )
    assert result.policies["asset-backed"]["profit"] == pytest.approx(330_000, rel=0.01)
    assert result.policies["forecast-milp"]["capture"] == pytest.approx(0.81, abs=0.005)


class Forecast(bidgym.Policy):
    def __init__(self, lean):
        self.lean = lean

    def bid(self, view):
        return view.known["output_forecast"] + 2 * self.lean * view.known["spread_forecast"]


@pytest.mark.slow
def test_two_offers_of_heftcom_earn_their_published_totals(external):
    options = {"known": ["output_forecast", "spread_forecast"], "continuous": True, "test_from": "2024-02-20"}
    policies = {"plain": Forecast(0), "leaning": Forecast(7)}
    result = bidgym.bench("heftcom24-v1", external / "markets/heftcom_forecasts_2024.csv.gz", policies, **options)
    totals = [result.trace(name).profit[0, :4318].sum() for name in policies]
    assert totals == pytest.approx([87_629_222, 87_991_533], abs=1)
