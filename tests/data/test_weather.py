import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from bidgym.cli.data import app
from bidgym.data import weather
from bidgym.data.reading import ReadOptions, convert_files, read_curve, read_table
from bidgym.data.weather import WeatherToPower, add_power
from bidgym.errors import InputError

CURVE = pd.Series([0, 1000, 2000, 2000], index=[3, 8, 13, 25])
CP = pd.Series([0.4, 0.4, 0.05], index=[4, 10, 20])


def table(start="2024-03-20 11:30", minutes=60, **columns):
    index = pd.date_range(start, periods=len(next(iter(columns.values()))), freq=f"{minutes}min", tz="UTC")
    return read_table(pd.DataFrame(columns, index=index))


def test_the_papers_pv_plant():
    assert weather.pv_power(1000, 18_200 * 19.2, 0.143) == pytest.approx(49.97, abs=0.005)


def test_flat_pv_and_field_heat():
    light = table(ghi=[-2, 500, 1100, np.nan], dni=[0, 800, 900, np.nan])
    frame = add_power(light, WeatherToPower(pv_mw=50, field_m2=500_000, field_efficiency=0.6)).frame
    np.testing.assert_allclose(frame["solar_actual"], [0, 25, 50, np.nan])
    np.testing.assert_allclose(frame["solar_heat"], [0, 240, 270, np.nan])


def test_power_curve_cuts_in_and_out():
    wind = table(wind_speed=[2, 5.5, 13, 25, 25.1, np.nan])
    frame = add_power(wind, WeatherToPower(wind_mw=40, power_curve=CURVE)).frame
    np.testing.assert_allclose(frame["wind_actual"], [0, 10, 40, 40, 0, np.nan])


def test_power_coefficient():
    # 0.5 · 0.4 · 1.225 kg/m³ · 5026.55 m² · (10 m/s)³
    assert weather.wind_power_from_cp(10, CP, rotor_diameter=80) == pytest.approx(1.231504, abs=1e-6)
    plant = WeatherToPower(wind_mw=8, cp_curve=CP, rotor_diameter=80)
    np.testing.assert_allclose(add_power(table(wind_speed=[5, 10, 21]), plant).frame["wind_actual"], [1, 8, 0])


@given(st.lists(st.floats(0, 60), min_size=2, max_size=20))
def test_output_stays_within_capacity(speeds):
    for plant in ({"power_curve": CURVE}, {"cp_curve": CP, "rotor_diameter": 80}):
        made = add_power(table(wind_speed=speeds), WeatherToPower(wind_mw=7, **plant))
        assert made.frame["wind_actual"].between(0, 7).all()


def test_hub_height_and_turbine_types():
    pytest.importorskip("windpowerlib")
    # ln(100 / 0.1) / ln(10 / 0.1) = 1.5
    plant = WeatherToPower(wind_mw=2, power_curve=CURVE, hub_height=100, measured_height=10, roughness=0.1)
    np.testing.assert_allclose(add_power(table(wind_speed=[4, 6]), plant).frame["wind_actual"], [0.6, 1.2])
    assert weather.turbine_curve("V90/2000").max() == pytest.approx(2, rel=0.02)
    with pytest.raises(InputError, match="Did you mean 'V90/2000'"):
        weather.turbine_curve("V90-2000")


@pytest.mark.parametrize("latitude", [40, -40])
def test_tilted_panels_face_the_noon_sun_at_the_equinox(latitude):
    pytest.importorskip("pvlib")
    # The sun culminates at 12:00 UTC at 1.85° east; at a tilt equal to the latitude it strikes squarely.
    # The ground adds 0.25 · ghi · (1 − cos 40°) / 2 = 17.9 W/m², so the panels get 817.9.
    # Faiman: 20 °C + 817.9 / (25 + 6.84 · 2) = 41.15 °C, which costs 0.37% · 16.15 = 5.97%.
    sky = table(ghi=[612.8, np.nan], dni=[800, 800], dhi=[0, 0], temp_air=[20, 20], wind_speed=[2, 2])
    plant = WeatherToPower(pv_mw=100, tilt=40, latitude=latitude, longitude=1.85, pv_losses=0.1)
    power = add_power(sky, plant).frame["solar_actual"]
    np.testing.assert_allclose(power, [81.79 * 0.9403 * 0.9, np.nan], rtol=1e-3)


def test_level_panels_get_the_ghi_back_when_it_has_to_be_split():
    pytest.importorskip("pvlib")
    plant = WeatherToPower(pv_mw=10, tilt=0, latitude=30, longitude=0, pv_losses=0)
    np.testing.assert_allclose(add_power(table(ghi=[700, 0]), plant).frame["solar_actual"], [7, 0], rtol=1e-3)


def test_power_is_computed_before_averaging():
    gusts = table("2024-01-01", 30, wind_speed=[0, 26])
    made = convert_files(gusts, None, ReadOptions(step_minutes=60), WeatherToPower(wind_mw=5, power_curve=CURVE))
    assert made.frame.iloc[0].to_dict() == {"wind_speed": 13, "wind_actual": 0}


def test_an_nsrdb_download_becomes_power_without_code(tmp_path):
    (source := tmp_path / "site.csv").write_text(
        "Source,Latitude,Longitude,Time Zone\nNSRDB,35,-110,-7\n"
        "Year,Month,Day,Hour,Minute,GHI,DNI,Wind Speed\n"
        "2020,6,1,11,30,800,900,8\n2020,6,1,12,30,400,100,3\n"
    )
    (curve := tmp_path / "curve.csv").write_text("Speed (m/s);Cp;Power (kW)\n3;0;0\n8;0,4;500,5\n13;0,3;1001\n")
    assert read_curve(curve, coefficients=True).to_dict() == {3: 0, 8: 0.4, 13: 0.3}
    flags = ["--pv-mw", 10, "--wind-mw", 20, "--power-curve", curve, "--field-m2", 1e5]
    result = CliRunner().invoke(app, list(map(str, ["convert", source, "--out", tmp_path / "out.csv", *flags])))
    assert "though it is from 2 m" in result.output
    made = pd.read_csv(tmp_path / "out.csv")[["solar_actual", "wind_actual", "solar_heat"]]
    assert made.to_numpy().tolist() == [[8, 10, 45], [4, 0, 5]]


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ({"latitude": 5}, "give --pv-mw, --wind-mw or --field-m2"),
        ({"pv_mw": float("nan")}, "--pv-mw must be from"),
        ({"pv_mw": 1, "tilt": 120}, "--tilt must be from 0 to 90"),
        ({"pv_mw": 1, "tilt": 20}, "--latitude and --longitude"),
        ({"field_m2": 100}, "needs a dni column"),
        ({"wind_mw": 1}, "exactly one of"),
        ({"wind_mw": 1, "cp_curve": CP}, "--cp-curve needs --rotor-diameter"),
        ({"wind_mw": 1, "cp_curve": CP * 100, "rotor_diameter": 80}, "Betz"),
        ({"wind_mw": 1, "power_curve": CURVE[::-1]}, "rising wind speeds"),
        ({"wind_mw": 1, "power_curve": CURVE, "hub_height": 90}, "needs --measured-height"),
        ({"wind_mw": 1, "turbine": "V90/2000"}, r"needs windpowerlib.*\.\[weather\]"),
    ],
)
def test_bad_plants(monkeypatch, plant, message):
    monkeypatch.setitem(sys.modules, "windpowerlib", None)
    with pytest.raises(InputError, match=message):
        add_power(table(ghi=[1, 2], wind_speed=[1, 2]), WeatherToPower(**plant))
