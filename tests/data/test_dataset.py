"""From a table to episodes: columns, gaps, scaling, splits and fallbacks."""

import numpy as np
import pandas as pd
import pytest
from support import frame

import bidgym
from bidgym import InputError
from bidgym.notes import cautions

WIND = bidgym.load_plant("wind-pv", {"pv.capacity": 0})


def days(count, **columns):
    hours = np.arange(24 * count)
    usual = {"price_da": 40 + hours, "price_da_forecast": 40, "wind_actual": 10 + hours % 7, "wind_forecast": 12}
    return frame(**{name: values for name, values in (usual | columns).items() if values is not None})


def load(table, plant=WIND, **options):
    return bidgym.load_dataset(plant, table, **options)


def test_bundled_data_tests_every_fourth_week_and_a_users_data_its_last_quarter():
    bundled = load(None)
    assert (len(bundled.train), len(bundled.test)) == (39, 13)
    assert set(np.diff(bundled.test.midnights[bundled.test.starts])) == {pd.Timedelta(days=28)}
    assert bundled.train.midnights.intersection(bundled.test.midnights).empty
    own = load(days(56))
    assert len(own.test) == 2 and own.train.midnights.max() < own.test.midnights.min()
    assert load(days(56), test_from="2024-06-13").test.midnights[0] == pd.Timestamp("2024-06-13", tz="UTC")


def test_validation_and_overlapping_episodes_stay_within_the_training_days():
    train = load(None).train
    fit, validation = train.hold_out()
    assert fit.midnights.union(validation.midnights).equals(train.midnights) and len(fit) + len(validation) == 39
    overlapping = train.overlapping()
    assert len(overlapping) == 13 * 15
    assert all(overlapping.times(number)[::24].isin(train.midnights).all() for number in range(len(overlapping)))


def test_days_are_cut_at_standard_midnight_in_summer_too():
    dataset = load(days(15), timezone="Europe/Berlin")
    assert set(dataset.all.midnights.hour) == {23}
    assert "whole days are used, which leaves out 24 intervals" in " ".join(dataset.notes)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (days(14, wind_actual=None), r"no column 'wind_actual'.*wind\.capacity=0"),
        (days(14, price_da=None), "no column 'price_da'"),
        (days(14, price_surplus=3), "no column 'price_shortfall'.*both"),
        (
            days(14, wind_actual=np.where(np.arange(336) == 30, np.nan, 1)),
            "wind_actual has no value at 2024-06-04 06:00.*--gaps",
        ),
        (days(14).drop(days(14).index[50:53]), "no value at 2024-06-05 02:00.*missing in 3 intervals"),
        (days(10), "too few days.*--episode-days"),
        (days(14, wind_actual=2000), "2,000 MW.*far above.*--rescale"),
        (days(14).iloc[[0, 0, *range(1, 336)]], "(?i)twice|duplicate|repeat"),
        (days(14).iloc[[1, 0, *range(2, 336)]], "(?i)order|sort"),
    ],
)
def test_bad_tables_name_the_cause(table, message):
    with pytest.raises(InputError, match=message):
        load(table)


def test_gaps_are_skipped_or_filled_from_the_past_and_counted():
    table = days(8)
    table.iloc[[30, 31, *range(100, 104)], 2] = np.nan
    skipped, filled = (load(table, gaps=rule, episode_days=1) for rule in ("skip", "fill"))
    assert (len(skipped.all), len(filled.all)) == (6, 7)
    assert "Only complete days are used, which leaves out 2 of 8 days." in skipped.notes
    assert any("filled with the value before them, in 2 intervals" in note for note in filled.notes)
    assert filled.all.series.actual["wind"][1, 5:9] * 50 == pytest.approx([11, 11, 11, 14])


def test_the_scale_comes_from_the_training_days_alone():
    dataset = load(days(14, wind_actual=np.repeat([2000, 3000], 168), wind_forecast=1000), rescale=True)
    assert dataset.train.series.forecast["wind"] == pytest.approx(0.5)
    assert any("above capacity in 168 intervals" in note for note in dataset.notes)


def test_persistence_uses_what_was_known_at_noon_and_is_named():
    plant, hours = bidgym.load_plant("wind-pv"), np.arange(24 * 9)
    table = days(9, price_da_forecast=None, wind_forecast=None, wind_actual=hours / 10, solar_actual=hours / 10)
    dataset = load(table, plant, episode_days=1)
    first = dataset.all.series.map(lambda values: values[0])
    assert first.price_forecast.tolist() == (40 + hours[24:48]).tolist()
    assert first.forecast["wind"] * 500 == pytest.approx(hours[12:36].mean())
    assert first.forecast["pv"] * 500 == pytest.approx([*range(24, 36), *range(12, 24)])
    assert sum("persistence" in note for note in dataset.notes) == 4
    assert any("No imbalance prices" in note for note in dataset.notes)


def test_forecasts_can_be_made_perfect_with_a_warning():
    dataset = load(days(14, wind_actual=20, price_da=np.full(336, 50)), forecast_error=0)
    series = dataset.all.series
    assert series.forecast["wind"] * 50 == pytest.approx(20) and series.price_forecast == pytest.approx(50)
    assert "which no bidder has" in cautions(dataset.notes)[0]


def test_assets_read_their_own_column_share_one_or_add_zones():
    farms = WIND.with_settings({"wind.count": 2, "wind2.capacity": 150})

    def megawatts(plant, **columns):
        actual = plant.in_units(load(days(14, wind_forecast=None, **columns), plant, episode_days=1).all.series.actual)
        return [actual[asset.name].mean() for asset in plant.assets if asset.capacity]

    assert megawatts(farms, wind_actual=40) == pytest.approx([10, 30])
    assert megawatts(farms, wind_actual=40, wind_actual_wind1=5) == pytest.approx([5, 40])
    assert megawatts(WIND, wind_actual=None, wind_actual_north=5, wind_actual_south=7) == pytest.approx([12])


@pytest.mark.slow
def test_denmark_runs_as_a_wind_only_plant(external):
    file = external / "markets/denmark_dk1_2013_2017.csv.gz"
    result = bidgym.bench(WIND, file, ["newsvendor"], rescale=True, gaps="skip", test_from="2017-01-01").table
    assert 0.9 < result.profit["naive"] / result.profit["oracle"] < 1


def test_a_dataset_takes_no_options_and_no_other_plant():
    dataset = load(days(14))
    assert load(dataset) is dataset
    for plant, options in ((WIND, {"episode_days": 2}), (WIND.with_settings({"wind.count": 2}), {})):
        with pytest.raises(InputError, match="already cut"):
            load(dataset, plant, **options)


def with_gap(table, time):
    return table.assign(wind_actual=table["wind_actual"].mask(table.index == pd.Timestamp(time, tz="UTC")))


# From 3 June, training has two weeks, 17 and 18 June are left over, and one week is tested from 19 June.
PERIOD = {"test_from": "2024-06-19", "test_to": "2024-06-27"}


@pytest.mark.parametrize(
    ("time", "options"),
    [("2024-06-28", PERIOD), ("2024-06-26", PERIOD), ("2024-06-28", PERIOD | {"continuous": True}), ("2024-07-02", {})],
)
def test_a_gap_after_the_last_day_in_use_changes_nothing(time, options):
    whole, gapped = load(days(30), **options), load(with_gap(days(30), time), **options)
    for split in ("train", "test", "all"):
        assert getattr(gapped, split).cache_key() == getattr(whole, split).cache_key()


@pytest.mark.parametrize("continuous", [False, True])
def test_a_gap_between_training_and_test_days_is_noted(continuous):
    dataset = load(with_gap(days(30, wind_forecast=12), "2024-06-18 03:00"), continuous=continuous, **PERIOD)
    assert dataset.test.dates[:7] == [f"2024-06-{day}" for day in range(19, 26)] and len(dataset.train.dates) == 14
    assert "2024-06-18" not in dataset.all.dates
    assert "1 incomplete day outside every episode" in " ".join(dataset.notes)
    dataset.all.series.map(lambda values: np.testing.assert_equal(np.isnan(values).any(), False))


@pytest.mark.parametrize(
    ("time", "options", "message"),
    [
        ("2024-06-25 23:00", PERIOD, "2024-06-25 23:00.*Use --gaps skip"),
        ("2024-06-27 23:00", PERIOD | {"continuous": True}, "2024-06-27 23:00.*Use --gaps skip"),
        ("2024-06-16 23:00", PERIOD, "test days are complete.*Add --gaps skip: "),
        ("2024-06-04 05:00", {"test_to": "2024-06-27"}, "Add --gaps skip --test-from 2024-06-17: "),
    ],
)
def test_a_gap_in_a_day_in_use_is_refused_with_its_remedy(time, options, message):
    with pytest.raises(InputError, match=message):
        load(with_gap(days(30), time), **options)


def test_a_gap_in_the_days_that_forecasts_are_made_from_is_refused():
    with pytest.raises(InputError, match="no value at 2024-06-04 05:00"):
        load(with_gap(days(30, wind_forecast=None), "2024-06-04 05:00"), **PERIOD)
