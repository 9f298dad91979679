"""Why a policy falls short, and what another forecast is worth to it, against hand calculations."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import frame, table_for
from typer.testing import CliRunner

import bidgym
from bidgym import InputError
from bidgym.cli.app import app
from bidgym.data.dataset import DataOptions
from bidgym.experiments.bench.forecast_worth import cut_with, perfect_trials
from bidgym.experiments.preparing import prepare_folds
from bidgym.experiments.report import save

HOUR = np.arange(96) % 24
DAY = np.arange(96) // 24
TWO_TEST_DAYS = {"episode_days": 1, "test_from": "2024-06-05"}
WIND = {"pv.capacity": 0}


def four_days(**columns):
    """11 MW of wind come where 14 were forecast. The price is 53, and a deviation loses 7 either way."""
    prices = {"price_da": 53.0 + 0 * HOUR, "price_da_forecast": 41.0, "price_surplus": 46.0, "price_shortfall": 60.0}
    table = frame(**prices | {"wind_actual": 11.0, "wind_forecast": 14.0} | columns)
    return table.set_axis(pd.date_range("2024-06-03", periods=96, freq="h", tz="UTC", name="time"))


class AboveFifty(bidgym.Policy):
    """Offers the forecast only where the price is forecast above 50."""

    def bid(self, view):
        return np.where(view.price_forecast > 50, view.output_forecast, 0.0)


class Unbiased(bidgym.Policy):
    """Takes out the mean error of all the days that it was ever fitted on."""

    def __init__(self):
        self.errors = []

    def fit(self, plant, training):
        self.errors.append(50 * (training.series.forecast["wind"] - training.series.actual["wind"]).mean())

    def bid(self, view):
        return view.output_forecast - np.mean(self.errors)


class Spills(bidgym.Policy):
    def dispatch(self, view):
        return {"wind": 9.0}


def bench(data, policies=(), **options):
    return bidgym.bench("wind-pv", data, policies, **{"settings": WIND} | TWO_TEST_DAYS | options)


def gains(result, policy):
    return {label: worth.policies[policy].gain for label, worth in result.forecasts.items()}


@pytest.fixture(scope="module")
def explained():
    policies = {"=picky<b>": AboveFifty(), "unbiased": Unbiased(), "seeds": [Spills(), bidgym.Policy(), Spills()]}
    return bench(four_days(), policies, explain=True)


def test_the_bridge_splits_dispatch_from_offers(explained):
    offers = 3 * 7 * 48
    assert explained.policies["naive"]["bridge"] == pytest.approx(
        {"execution": 0, "speculation": 0, "dispatch": 0, "offers": offers}, abs=1e-4
    )
    # 2 MW that cost 17 are spilled, and bought at 60. Of three seeds the best, which spills none, weighs a sixth.
    assert explained.bridge.loc["seeds"].tolist() == pytest.approx([0, 0, 5 / 6 * 2 * 43 * 48, offers], abs=1e-4)


def test_gains_from_deviating_are_speculation():
    # A shortfall of 3 MW is bought at 7 below the price, and loses nothing once that gain is taken away.
    result = bench(four_days(price_shortfall=46.0), settings=WIND | {"market.kind": "single"}, explain=True)
    assert result.bridge.loc["naive", "speculation"] == pytest.approx(-3 * 7 * 48)
    assert result.bridge.loc["naive"].sum() == pytest.approx(-3 * 7 * 48, abs=1e-4)


def test_perfect_forecasts_add_what_the_errors_cost(explained):
    # It offers nothing and loses 7 on 11 MW; with the price, 7 on 3 MW; with both, nothing.
    assert gains(explained, "=picky<b>") == pytest.approx(
        {"perfect prices": 8 * 7 * 48, "perfect output": 0, "perfect prices and output": 11 * 7 * 48}
    )
    assert explained.forecast_worth.loc["perfect prices"].loc["=picky<b>", "gap"] == pytest.approx(3 * 7 * 48)
    assert explained.forecast_worth["shown_outcomes"].all()
    assert set(explained.policies) == {"oracle", "asset-backed", "naive", "=picky<b>", "unbiased", "seeds"}


def test_a_policy_is_fitted_afresh_with_each_forecast(explained):
    assert list(gains(explained, "unbiased").values()) == pytest.approx([0, 0, 0], abs=1e-6)


def test_the_explanation_is_saved_and_shown(explained, tmp_path):
    page = save(explained, tmp_path).read_text()
    assert "=picky&lt;b&gt;" in page and "=picky<b>" not in page and "2,688" in page
    assert pd.read_csv(tmp_path / "bridge.csv", index_col=0).loc["'=picky<b>", "offers"] == pytest.approx(11 * 7 * 48)
    assert len(pd.read_csv(tmp_path / "forecasts.csv")) == 3 * 4
    assert len(repr(explained)) < 4000 and "=picky<b>" not in explained._repr_html_()
    behind = {round(line.get_ydata()[-1]) for line in explained.plot().axes[0].lines}
    assert behind == {0, -1008, -1008 - 3440, -3696}
    steps, days = (each.query("policy == 'naive'") for each in (explained.steps, explained.days))
    assert steps["time"].iloc[25] == pd.Timestamp("2024-06-06 01:00", tz="UTC")
    assert days.set_index("time")["profit"].to_dict() == pytest.approx(
        {pd.Timestamp(day, tz="UTC"): 24 * (14 * 53 - 3 * 60 - 11 * 17) for day in ("2024-06-05", "2024-06-06")}
    )


def test_outcomes_reach_every_forecast_and_leave_the_game_alone():
    plant = bidgym.load_plant("stacked")
    table = table_for(plant, 30)
    table = replace(table, frame=table.frame.assign(wind_forecast_intraday=0.3))
    cut = prepare_folds(plant, table, split="test", folds=2)
    both = cut_with(perfect_trials(plant)["perfect prices and output"], cut, table, DataOptions(), "test", ())
    for usual, fold in zip(cut.each, both.each, strict=True):
        for before, after in ((usual.training, fold.training), (usual.episodes, fold.episodes)):
            series = after.series
            assert after.dates == before.dates
            assert np.array_equal(series.price_scale, before.series.price_scale)
            assert np.array_equal(series.price_forecast, series.price)
            assert np.array_equal(series.product_forecast["fcr"], series.products["fcr"].price)
            assert np.array_equal(series.later_forecast["wind"], series.actual["wind"])
            assert before.series.history.error["wind"].any() and not series.history.error["wind"].any()


def test_a_users_forecast_in_kilowatts_and_a_file_of_its_own(tmp_path):
    four_days().to_csv(tmp_path / "site.csv")
    mine = pd.DataFrame({"mine [kW]": np.where(DAY == 2, 12_500, 10_750), "quote": 51.5}, four_days().index)
    mine.to_csv(tmp_path / "mine.csv")
    files = [f"--data={tmp_path / name}" for name in ("site.csv", "mine.csv")]
    flags = "--set pv.capacity=0 --episode-days 1 --test-from 2024-06-05 --policy naive --json"
    forecasts = "--forecast wind=mine --forecast price_da=quote"
    printed = CliRunner().invoke(app, ["bench", "wind-pv", *files, *flags.split(), *forecasts.split()])
    worth = json.loads(printed.stdout)["forecasts"]
    assert "your forecast of wind is 'mine [kW]'" in printed.stderr and "--map" not in printed.stderr
    assert list(worth) == ["wind=mine", "price_da=quote", "all of yours together"]
    errors = [(each["mae"], each["replaced_mae"]) for each in worth["all of yours together"]["errors"]]
    assert np.ravel(errors) == pytest.approx([(1.5 + 0.25) / 2, 3, 1.5, 12])
    # The two days gain 7 · 24 · 1.5 and 7 · 24 · 2.75. Student's t for two is 12.706.
    naive = worth["wind=mine"]["policies"]["naive"]
    assert [naive["gain"], *naive["interval"]] == pytest.approx(714 + 12.7062 * 210 * np.array([0, -1, 1]), abs=0.01)
    assert not worth["wind=mine"]["shown_outcomes"]


def test_a_forecast_is_rescaled_as_its_outcome_is_and_the_outcome_is_named():
    # The region's 2,200 MW are the plant's 50, so 1,320 are 30, and 1,980 are 45.
    region = four_days(wind_actual=2200.0, wind_forecast=1320.0, vendor=1980.0)
    result = bench(region, rescale=True, forecasts=["wind=vendor", "wind=wind_actual"])
    assert gains(result, "naive") == pytest.approx({"wind=vendor": 15 * 7 * 48, "wind=wind_actual": 20 * 7 * 48})
    assert result.forecast_worth["shown_outcomes"].tolist() == [False, True]
    assert any("wind=wind_actual is an outcome" in note for note in result.notes)


def test_another_price_is_an_outcome_too():
    result = bench(four_days(price_rt=77.0), forecasts=["price_da=price_rt"])
    assert result.forecast_worth["shown_outcomes"].all()


@pytest.mark.parametrize("header", ["price_da_forecast_b", "my_price_da_forecast"])
def test_a_forecast_of_yours_is_no_misspelling_of_the_tables(header):
    data = four_days(**{header: 51.5}).drop(columns="price_da_forecast")
    result = bench(data, test_from="2024-06-06", forecasts={"price_da": header})
    assert result.forecast_errors[["mae", "replaced_mae"]].to_numpy().tolist() == [[1.5, 0.0]]
    assert not any("is not read" in note for note in result.notes)


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        ("price_da=absent", "Unknown --forecast column.*'absent'"),
        ("price_da=", "takes SERIES=COLUMN"),
        ("tide=mine", "Unknown series in --forecast 'tide'"),
        ("solar=mine", "Unknown series in --forecast 'solar'"),
        ("price_da=wind_actual", "one is a price"),
        ("wind=holed", "'holed' has no value at 2024-06-04 05:00 UTC"),
        ("wind=empty", "'empty' has no value at 2024-06-03 00:00 UTC"),
        ("wind=huge", "huge reaches 12,000 MW"),
    ],
)
def test_a_forecast_that_cannot_be_used_is_refused(forecast, message):
    data = four_days(mine=12.0, holed=np.where(np.arange(96) == 29, np.nan, 12), empty=np.nan, huge=12_000.0)
    with pytest.raises(InputError, match=message):
        bench(data, forecasts=[forecast])


def test_a_store_is_quoted_per_mw_and_year(tmp_path):
    # Each day 7 MWh are bought at 13 and sold at 59, and wear 3 each. The battery has 2.5 MW.
    price = np.where(HOUR < 12, 13.0, 59.0)
    four_days(price_da=price, price_surplus=price, price_shortfall=price).to_csv(tmp_path / "site.csv")
    battery = "power=2.5 capacity=7 charge_efficiency=1 discharge_efficiency=1 initial_share=0 cycling_cost=3"
    flags = ["--episode-days=1", "--test-from=2024-06-05", "--policy=naive", f"--out={tmp_path / 'run'}"]
    flags += [f"--data={tmp_path / 'site.csv'}", *(f"--set=battery.{each}" for each in battery.split())]
    lines = [
        " ".join(line.split()) for line in CliRunner().invoke(app, ["bench", "battery", *flags]).stdout.split("\n")
    ]
    assert "oracle 47,012 0 47,012 -3,066 43,946" in lines
    assert "Not shown: asset-backed is the same as oracle; naive earns nothing." in lines
    assert not any(line.startswith(("naive", "asset-backed")) or "Profit/MWh" in line for line in lines)
    page = (tmp_path / "run/report.html").read_text()
    assert "43,946" in page and "<small>per MWh" not in page


@pytest.mark.parametrize(("first", "found"), [("2024-06-10", "has 7 before it, of which 2"), ("2024-06-04", "has 1 b")])
def test_the_advice_on_training_days_works(first, found):
    price = 40.0 + np.arange(12 * 24) % 24
    data = frame(price_da=price, wind_actual=11.0, wind_forecast=14.0)
    data = data.set_axis(pd.date_range("2024-06-03", periods=len(price), freq="h", tz="UTC", name="time"))
    with pytest.raises(InputError, match=f"needs 7 consecutive days, and the run {found}") as refusal:
        bench(data, [Unbiased()], continuous=True, episode_days=7, test_from=first)
    remedies = [each.rstrip(".").split()[2::2] for each in str(refusal.value).split(", or ")[1:]]
    assert remedies == [["2024-06-12"], ["2024-06-10", "5"]][: 1 + (first == "2024-06-10")]
    for date, *days in remedies:
        result = bench(data, [Unbiased()], continuous=True, episode_days=int(*days or [7]), test_from=date)
        assert "Unbiased" in result.policies
