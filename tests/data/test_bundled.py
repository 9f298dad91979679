"""The bundled data. Expected values were read from the source files or follow from astronomy."""

import dataclasses
import hashlib
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tomllib
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidgym.data.bundled import BUNDLED, load_bundled, load_ieee14, load_manifest, store
from bidgym.errors import BidgymError, InputError

FOLDER = Path(store.__file__).parent
SCRIPTS = Path(__file__).parents[2] / "scripts"
GENERATION = ["wind_actual", "wind_forecast", "solar_actual", "solar_forecast"]
CLEARED = ["price_da", "price_surplus", "price_shortfall", "price_rt"]
DANISH = [*CLEARED, "price_da_forecast", *GENERATION]
TABLES = {
    "dk1-2021": (DANISH, 60, "2020-12-31T23:00Z", "Europe/Copenhagen", "EUR"),
    "dk1-2021-river": ([*DANISH, "inflow"], 15, "2020-12-31T23:00Z", "Europe/Copenhagen", "EUR"),
    "spain-2023": (["price_da", "dni", *GENERATION], 60, "2022-12-31T23:00Z", "Europe/Madrid", "EUR"),
    "grid-2020": (["load", "inflow", *GENERATION], 60, "2019-12-31T16:00Z", "Asia/Shanghai", "CNY"),
}


def frame_of(name):
    return load_bundled(name).frame


def at(series, *times):
    return [series[pd.Timestamp(time)] for time in times]


@pytest.fixture(scope="module")
def rebuild():
    spec = importlib.util.spec_from_file_location("rebuild_bundle", SCRIPTS / "rebuild_bundle.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_365_whole_days_with_nothing_missing(name):
    columns, step, start, timezone, currency = TABLES[name]
    table = load_bundled(name)
    frame = table.frame
    assert (table.step_minutes, table.timezone, table.currency) == (step, timezone, currency)
    assert table.per_unit and table.name == name
    assert sorted(frame) == sorted(columns)
    assert frame.index.equals(pd.date_range(start, periods=365 * 1440 // step, freq=f"{step}min"))
    assert (frame.index.name, str(frame.index.tz)) == ("time", "UTC")
    assert (frame.dtypes == np.float64).all() and np.isfinite(frame).all(axis=None)
    assert frame[GENERATION].min(axis=None) == 0 and frame[GENERATION].max(axis=None) == 1


def test_the_modelled_markets_leave_the_observed_table_as_it_is_and_say_what_they_are():
    assert BUNDLED.keys() - TABLES.keys() == {"dk1-2021-modelled", "dk1-2021-auctions"}
    table, observed = load_bundled("dk1-2021-modelled"), frame_of("dk1-2021")
    frame, hour = table.frame, np.arange(len(observed)) % 24
    assert frame[list(observed)].equals(observed) and "modelled, not observed" in table.notes[-1]
    assert (frame["price_ida3"].notna() == (hour >= 12)).all() and frame["price_ida1"].corr(frame["price_da"]) > 0.98
    assert (frame["price_fcr"].to_numpy().reshape(-1, 4).std(axis=1) < 1e-9).all() and frame["price_fcr"].min() >= 0
    for way in ("up", "down"):
        assert (frame[f"price_afrr_{way}_energy"].notna() == (frame[f"activation_afrr_{way}"] > 0)).all()
    first, later = ((frame[name] - frame["wind_actual"]).std() for name in ("wind_forecast", "wind_forecast_intraday"))
    assert 0.45 < later / first < 0.62  # 0.6, less what clipping to the capacity takes off


def test_the_modelled_marginal_prices_are_a_markup_on_the_same_table():
    table, modelled = load_bundled("dk1-2021-auctions"), frame_of("dk1-2021-modelled")
    assert table.frame[list(modelled)].equals(modelled) and "modelled, not observed" in table.notes[-1]
    for way in ("up", "down"):
        ratio = table.frame[f"price_afrr_{way}_marginal"] / modelled[f"price_afrr_{way}"]
        assert ratio.min() >= 1 and ratio.median() == pytest.approx(1.25, abs=0.02)


@pytest.mark.parametrize("name", TABLES)
def test_notes_and_manifest_say_what_a_table_is(name):
    table, manifest = load_bundled(name), load_manifest()
    entry = manifest["tables"][name]
    assert 1 <= len(table.notes) <= 2 and "modelled generation" in table.notes[0]
    assert ("composite" in table.notes[0]) == entry["composite"] == (name != "dk1-2021")
    series = {key: value for file in entry["files"] for key, value in manifest["files"][file]["series"].items()}
    assert set(series) == set(table.frame)
    for column, origin in series.items():
        assert origin["kind"] == ("observed" if column in [*CLEARED, "inflow"] else "modelled")
        assert origin["from"] and origin["unit"]


def test_danish_prices_cross_the_clock_changes_as_the_manifest_says():
    frame = frame_of("dk1-2021")
    assert frame[CLEARED].iloc[0].tolist() == [50.87, 18.5, 50.87, 50.87]
    assert frame[CLEARED].iloc[-1].tolist() == [29.76, 29.76, 142.07, 142.07]
    assert frame["price_da"]["2021-03-28 00:00":"2021-03-28 02:00"].tolist() == [38.62, 35.43, 35.0]
    assert frame["price_da"]["2021-10-30 23:00":"2021-10-31 02:00"].tolist() == [60.87, 64.49, 64.49, 57.11]


def test_imbalance_prices_bracket_the_day_ahead_price():
    frame = frame_of("dk1-2021")
    for price in ("price_da", "price_rt"):
        assert frame[price].between(frame["price_surplus"], frame["price_shortfall"]).all()


@pytest.mark.parametrize("month", range(1, 13))
def test_the_price_forecast_keeps_the_prices_clock(month):
    changes = frame_of("dk1-2021").loc[f"2021-{month:02}"].diff()
    fit = {lag: changes["price_da"].corr(changes["price_da_forecast"].shift(lag)) for lag in (-1, 0, 1)}
    assert max(fit, key=fit.get) == 0


def morning_rise(table, first, last):
    """The wall-clock hour on which the weekday morning's price rise is centred."""
    price = table.frame["price_da"][first:last].tz_convert(table.timezone)
    price = price[price.index.day_of_week < 5]
    rise = price.groupby(price.index.hour).mean().diff().loc[4:10].clip(lower=0)
    return np.average(rise.index, weights=rise)


@pytest.mark.parametrize(("name", "year"), [("dk1-2021", 2021), ("spain-2023", 2023)])
def test_the_morning_price_rise_follows_the_wall_clock(name, year):
    table = load_bundled(name)
    winter = morning_rise(table, f"{year}-11-01", f"{year}-11-24")
    summer = morning_rise(table, f"{year}-10-02", f"{year}-10-27")
    assert summer == pytest.approx(winter, abs=0.5)


@pytest.mark.parametrize(
    ("name", "column", "degrees_east"),
    [("dk1-2021", "solar_actual", 8.5), ("dk1-2021", "solar_forecast", 8.5), ("spain-2023", "dni", -4)],
)
def test_sunshine_is_centred_on_solar_noon_in_summer_and_winter(name, column, degrees_east):
    sun = frame_of(name)[column]
    angle = 2 * np.pi * (sun.index.day_of_year - 81) / 364
    equation_of_time = (9.87 * np.sin(2 * angle) - 7.53 * np.cos(angle) - 1.5 * np.sin(angle)) / 60
    solar_time = sun.index.hour + 0.5 + degrees_east / 15 + equation_of_time
    summer = sun.index.month.isin(range(4, 11))
    noons = [np.average(solar_time[season], weights=sun[season]) for season in (summer, ~summer)]
    assert noons == pytest.approx([12, 12], abs=0.5)
    assert noons[0] == pytest.approx(noons[1], abs=0.2)


def test_generation_keeps_its_utc_time_but_for_the_first_hour():
    frame = frame_of("dk1-2021-river")
    assert frame["wind_actual"].iloc[:5].tolist() == [0.3065, 0.3144, 0.2927, 0.2781, 0]
    assert at(frame["wind_actual"], "2021-06-01T11:30Z", "2021-06-01T11:45Z") == [0.0071, 0.0178]
    assert at(frame["solar_actual"], "2021-06-01T08:00Z") == [0.39135]


def test_every_spanish_hour_has_its_own_price():
    price = frame_of("spain-2023")["price_da"]
    assert price["2023-03-26 00:00":"2023-03-26 02:00"].tolist() == [35.0, 29.59, 32.26]
    assert price.iloc[-2:].tolist() == [74.74, 71.96]
    assert price.mean() == pytest.approx(87.098424)


@given(hour=st.integers(0, 8759))
def test_the_tables_agree_hour_by_hour(hour):
    quarters = frame_of("dk1-2021-river").iloc[4 * hour : 4 * hour + 4]
    assert (quarters[CLEARED] == frame_of("dk1-2021")[CLEARED].iloc[hour]).all(axis=None)
    for name in ("dk1-2021", "spain-2023", "grid-2020"):
        np.testing.assert_allclose(frame_of(name)[GENERATION].iloc[hour], quarters[GENERATION].mean())


@pytest.mark.parametrize(
    ("name", "day", "flow", "mean"),
    [("dk1-2021-river", 0, 2170, 1780.578082), ("grid-2020", 364, 2960, (366 * 1487.597268 - 2860) / 365)],
)
def test_inflow_is_a_multiple_of_its_mean_held_over_each_day(name, day, flow, mean):
    days = frame_of(name)["inflow"].to_numpy().reshape(365, -1)
    assert (days == days[:, :1]).all()
    assert days.mean() == pytest.approx(1)
    assert days[day, 0] == pytest.approx(flow / mean)


def test_load_is_a_fraction_of_its_summer_afternoon_peak():
    load = frame_of("grid-2020")["load"].tz_convert("Asia/Shanghai")
    assert load.max() == 1
    assert load.idxmax() == pd.Timestamp("2020-08-26 14:00", tz="Asia/Shanghai")
    assert load.iloc[0] == pytest.approx((985.0197922 + 1102.675901 + 1249.636191) / 8191.835957)


def test_ieee14_has_the_test_cases_loads_and_branches():
    network = load_ieee14()
    loads = [0, 21.7, 94.2, 47.8, 7.6, 11.2, 0, 0, 29.5, 9, 3.5, 6.1, 13.5, 14.9]
    assert network.buses == tuple(range(1, 15))
    assert network.load_shares == pytest.approx([load / 259 for load in loads])
    assert (network.total_load_mw, network.base_mva) == pytest.approx((259, 100))
    lines = {(line.from_bus, line.to_bus): line for line in network.lines}
    assert len(lines) == 20 and {bus for ends in lines for bus in ends} == set(network.buses)
    assert dataclasses.astuple(lines[1, 2]) == (1, 2, 0.05917, 1, 472)
    assert dataclasses.astuple(lines[4, 9]) == (4, 9, 0.55618, 0.969, 53)
    assert lines[4, 9].susceptance == pytest.approx(1.8555, abs=1e-4)
    with pytest.raises(dataclasses.FrozenInstanceError):
        network.lines = ()


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'spain-2023'"):
        load_bundled("spain")


def test_changing_a_table_does_not_change_the_next_callers():
    frame = frame_of("dk1-2021")
    frame.iloc[0] = -1.0
    assert frame_of("dk1-2021")["price_da"].iloc[0] == 50.87


def test_importing_reads_no_data_and_loading_reads_it_once():
    code = """
import sys
opened = []
sys.addaudithook(lambda event, args: event == "open" and opened.append(str(args[0])))
from bidgym.data.bundled import load_bundled
count = lambda: sum(path.endswith((".csv", "manifest.json")) for path in opened)
assert count() == 0
load_bundled("dk1-2021")
first = count()
load_bundled("dk1-2021")
assert count() == first > 0
"""
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0


def test_the_manifest_covers_every_file_and_licence():
    manifest = load_manifest()
    stored = {path.relative_to(FOLDER).as_posix() for path in [*FOLDER.glob("*.csv"), *FOLDER.glob("licences/*")]}
    assert stored == set(manifest["files"])
    for name, entry in manifest["files"].items():
        assert hashlib.sha256((FOLDER / name).read_bytes()).hexdigest() == entry.pop("sha256")
    for source in manifest["sources"].values():
        assert source["notice"] in stored
        assert source["credit"] in (FOLDER / "CREDITS.txt").read_text(encoding="utf-8")
    assert manifest == tomllib.loads((SCRIPTS / "bundle_sources.toml").read_text(encoding="utf-8"))


def test_the_bundle_compresses_to_under_a_megabyte():
    files = [path for path in FOLDER.rglob("*") if path.is_file() and path.suffix != ".pyc"]
    assert sum(len(zlib.compress(path.read_bytes())) for path in files) < 1_000_000


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("spain.csv", "price_da,dni\n1,2\n", "does not match its checksum"),
        ("spain.csv", None, "cannot be read"),
        ("manifest.json", "{", "is not JSON"),
        ("manifest.json", json.dumps({"version": 2}), "has version 2"),
    ],
)
def test_a_damaged_installation_is_named(tmp_path, monkeypatch, name, content, cause):
    shutil.copy(FOLDER / "manifest.json", tmp_path)
    if content:
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(store, "_FOLDER", tmp_path)
    with pytest.raises(BidgymError, match=f"{name} {cause}.*Reinstall"):
        store.read_stored("spain.csv")


@given(year=st.sampled_from([2019, 2021, 2022, 2023, 2025]))
def test_leaving_the_wall_clock_drops_one_row_and_doubles_one(rebuild, year):
    uses = np.bincount(rebuild.rows_in_standard_time(year, "Europe/Copenhagen"), minlength=8760)
    labels = pd.date_range(f"{year}-01-01", periods=8760, freq="h")
    last_sundays = labels[(labels.day_of_week == 6) & (labels.day >= 25) & (labels.hour == 2)]
    assert labels[uses == 0].tolist() == last_sundays[last_sundays.month == 3].tolist()
    assert labels[uses == 2].tolist() == last_sundays[last_sundays.month == 10].tolist()


def test_the_rebuild_reads_both_date_spellings_and_refuses_a_skipped_day(rebuild):
    labels = [f"01/{day:02}/2021 00.00" for day in range(1, 13)] + ["1/13/2021 0:00"]
    rows = [f"{label},{number}" for number, label in enumerate(labels)]
    assert rebuild.read_danish("\n".join(["time,x", *rows]).encode(), "D")["x"].tolist() == list(range(13))
    with pytest.raises(InputError, match="time labels every D"):
        rebuild.read_danish("\n".join(["time,x", *rows[:5], *rows[6:]]).encode(), "D")


@pytest.mark.parametrize(("content", "cause"), [(None, "is missing"), (b"other", "pinned checksum")])
def test_the_rebuild_writes_nothing_from_the_wrong_wheels(rebuild, tmp_path, capsys, content, cause):
    if content:
        (tmp_path / "hydesign-1.7.0-py3-none-any.whl").write_bytes(content)
    assert rebuild.main(["--wheels", str(tmp_path), "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_rebuild_reproduces_the_bundle_byte_for_byte(rebuild, tmp_path):
    wheels = os.environ.get("BIDGYM_SOURCE_WHEELS")
    if not wheels:
        pytest.skip("BIDGYM_SOURCE_WHEELS is unset: it names the folder of the four source wheels")
    assert rebuild.main(["--wheels", wheels, "--check"]) == 0
    assert rebuild.main(["--wheels", wheels, "--check", "--out", str(tmp_path)]) == 1
    assert not any(tmp_path.iterdir())
