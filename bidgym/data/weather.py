"""Weather to power. What comes out is modelled, and the defaults here are assumptions.

Equation numbers are those of Sánchez de la Nieta et al., "Optimal Coordinated Wind-Photovoltaic Bidding in
Electricity Markets". Missing weather gives missing power.
"""

import importlib
import math
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bidgym.data.table import Table
from bidgym.errors import InputError, unknown

__all__ = [
    "WeatherToPower",
    "add_power",
    "field_heat",
    "pv_power",
    "speed_at_hub",
    "tilted_pv_power",
    "turbine_curve",
    "wind_power",
    "wind_power_from_cp",
]

RATED_IRRADIANCE = 1000.0  # W/m²
AIR_DENSITY = 1.225  # kg/m³
BETZ_LIMIT = 16 / 27
POWER_PER_KELVIN = -0.0037
_RATED_CELL_CELSIUS = 25.0
_USUAL_BREEZE = 1.0  # m/s
_FASTEST_WIND = 100  # m/s
_NORTH, _SOUTH = 0, 180
_RANGES = {
    **dict.fromkeys(("pv_mw", "wind_mw"), (1e-6, 1e6)),
    **dict.fromkeys(("hub_height", "measured_height", "rotor_diameter"), (1, 500)),
    "tilt": (0, 90),
    "azimuth": (0, 360),
    "latitude": (-90, 90),
    "longitude": (-180, 180),
    "pv_losses": (0, 0.9),
    "roughness": (1e-5, 0.9),
    "field_m2": (1, 1e9),
    "field_efficiency": (0.01, 1),
}
_NEEDS = {
    "pv_mw": ("tilt",),
    "tilt": ("azimuth",),
    "wind_mw": ("power_curve", "cp_curve", "turbine", "hub_height"),
    "cp_curve": ("rotor_diameter",),
    "rotor_diameter": ("cp_curve",),
}
"""The fields that cannot be given without each of these."""


@dataclass(frozen=True, eq=False)
class WeatherToPower:
    """A plant to model from a table's weather. Each field is also a flag of `bidgym data convert`.

    Give `pv_mw`, `wind_mw` or `field_m2`, or several of them, and pass it to `add_power` or `convert_files`.
    Wind also needs exactly one of `power_curve`, `cp_curve` and `turbine`.

    Raises:
        InputError: A value is out of its range, a field lacks another that it needs, or there is nothing to model.
    """

    pv_mw: float | None = None
    """PV output at 1000 W/m² in MW, which is also the most that the plant gives."""
    tilt: float | None = None
    """The panels' tilt from horizontal, in degrees. With it pvlib models the sun's angle, cell heat and losses."""
    azimuth: float | None = None
    """The direction that the panels face, in degrees clockwise from north; by default the equator."""
    latitude: float | None = None
    """The site's latitude, in degrees north. `tilt` needs it; `convert_files` takes it from a file that states it."""
    longitude: float | None = None
    """The site's longitude, in degrees east. It is needed and found as `latitude` is."""
    pv_losses: float = 0.14
    """The share of the panels' output that is lost. It applies only with `tilt`."""
    wind_mw: float | None = None
    """The wind farm's capacity, in MW."""
    power_curve: pd.Series | None = None
    """Power in any unit by wind speed in m/s; its peak is scaled to `wind_mw`."""
    cp_curve: pd.Series | None = None
    """The power coefficient by wind speed, for one turbine of `rotor_diameter` metres."""
    rotor_diameter: float | None = None
    """The rotor's diameter, in metres. It goes with `cp_curve`."""
    turbine: str | None = None
    """A type in windpowerlib's bundled library, such as `V90/2000`."""
    hub_height: float | None = None
    """The hub's height in metres, to which `wind_speed` is raised from `measured_height`. It needs windpowerlib."""
    measured_height: float | None = None
    """The height at which `wind_speed` was measured, in metres above ground."""
    roughness: float = 0.03
    """The ground's roughness length in metres; the default is open farmland."""
    field_m2: float | None = None
    """A solar field's aperture, in m²."""
    field_efficiency: float = 0.5
    """The share of the direct irradiance on that aperture that becomes heat."""

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{_flag(name)} must be from {low:g} to {high:g}, not {value:g}.")
        for needed, users in _NEEDS.items():
            for user in users:
                if getattr(self, user) is not None and getattr(self, needed) is None:
                    raise InputError(f"{_flag(user)} needs {_flag(needed)} as well.")
        curves = sum(curve is not None for curve in (self.power_curve, self.cp_curve, self.turbine))
        if self.wind_mw is not None and curves != 1:
            raise InputError("--wind-mw needs exactly one of --power-curve, --cp-curve and --turbine.")
        if (self.pv_mw, self.wind_mw, self.field_m2) == (None, None, None):
            raise InputError("To turn weather into power, give --pv-mw, --wind-mw or --field-m2.")


def pv_power(irradiance: ArrayLike, area_m2: float, efficiency: float) -> np.ndarray:
    """MW from W/m² on the panels: efficiency · area · irradiance (32)."""
    return np.maximum(np.asarray(irradiance, dtype=float), 0) * area_m2 * efficiency / 1e6


def field_heat(dni: ArrayLike, aperture_m2: float, efficiency: float) -> np.ndarray:
    """MWt from direct normal irradiance, at one efficiency whatever the sun's angle."""
    return pv_power(dni, aperture_m2, efficiency)


def wind_power(speed: ArrayLike, power_curve: pd.Series) -> np.ndarray:
    """Power in the curve's unit: linear between its points, and zero beyond them (cut-in, cut-out)."""
    speeds, values = power_curve.index.to_numpy(dtype=float), power_curve.to_numpy(dtype=float)
    rising = len(speeds) > 1 and (np.diff(speeds) > 0).all() and speeds[0] >= 0 and speeds[-1] < _FASTEST_WIND
    if not (rising and np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        raise InputError(
            f"{power_curve.name or 'The curve'} needs two or more rising wind speeds in m/s, with values "
            "that are never negative and not all zero."
        )
    return np.interp(np.asarray(speed, dtype=float), speeds, values, left=0, right=0)


def wind_power_from_cp(
    speed: ArrayLike, cp_curve: pd.Series, rotor_diameter: float, air_density: float = AIR_DENSITY
) -> np.ndarray:
    """One turbine's MW: ½ · c_p(v) · ρ · A · v³ (31)."""
    if cp_curve.max() > BETZ_LIMIT:
        raise InputError(
            f"{cp_curve.name or 'The curve'} has a power coefficient of {cp_curve.max():g}, above Betz's "
            f"limit of {BETZ_LIMIT:.3f}. Give fractions, or pass a curve of power as --power-curve."
        )
    swept = math.pi * rotor_diameter**2 / 4
    return 0.5 * wind_power(speed, cp_curve) * air_density * swept * np.asarray(speed, dtype=float) ** 3 / 1e6


def speed_at_hub(speed: ArrayLike, measured_height: float, hub_height: float, roughness: float) -> np.ndarray:
    """Wind speed at another height, by windpowerlib's logarithmic profile."""
    profile = _optional("windpowerlib", "--hub-height").wind_speed.logarithmic_profile
    return profile(np.asarray(speed, dtype=float), measured_height, hub_height, roughness)


def turbine_curve(turbine: str) -> pd.Series:
    """A turbine type's MW by wind speed, from the table that windpowerlib ships. Nothing is downloaded."""
    folder = Path(_optional("windpowerlib", "--turbine").__path__[0])
    curves = pd.read_csv(folder / "oedb" / "power_curves.csv", index_col=0)
    if turbine not in curves.index:
        raise unknown("--turbine", turbine, sorted(curves.index))
    return curves.loc[turbine].dropna().rename(index=float) / 1e6


def tilted_pv_power(weather: pd.DataFrame, step_minutes: int, plant: WeatherToPower) -> np.ndarray:
    """MW of fixed panels by pvlib: Hay-Davies sky, Faiman cell temperature, PVWatts power, then losses.

    `weather` has `ghi`, and may have `dni` and `dhi` (else by Erbs), `temp_air` and `wind_speed`.
    """
    if plant.latitude is None or plant.longitude is None or plant.pv_mw is None:
        raise InputError("--tilt needs the site: give --latitude and --longitude.")
    pvlib = _optional("pvlib", "--tilt")
    middles = weather.index + pd.Timedelta(minutes=step_minutes / 2)
    sun = pvlib.solarposition.get_solarposition(middles, plant.latitude, plant.longitude)
    zenith = sun["apparent_zenith"].to_numpy()
    days = middles.day_of_year.to_numpy()
    light = {name: weather[name].clip(lower=0).to_numpy() for name in ("ghi", "dni", "dhi") if name in weather}
    if "dni" not in light or "dhi" not in light:
        split = pvlib.irradiance.erbs(light["ghi"], zenith, days)
        light |= {"dni": split["dni"], "dhi": split["dhi"]}
    to_equator = _SOUTH if plant.latitude >= 0 else _NORTH
    facing = to_equator if plant.azimuth is None else plant.azimuth
    above_air = pvlib.irradiance.get_extra_radiation(days)
    on_panel = pvlib.irradiance.get_total_irradiance(
        plant.tilt, facing, zenith, sun["azimuth"].to_numpy(), **light, dni_extra=above_air, model="haydavies"
    )["poa_global"]
    cell = _RATED_CELL_CELSIUS
    if "temp_air" in weather:
        breeze = weather["wind_speed"].to_numpy() if "wind_speed" in weather else _USUAL_BREEZE
        cell = pvlib.temperature.faiman(on_panel, weather["temp_air"].to_numpy(), breeze)
    power = pvlib.pvsystem.pvwatts_dc(on_panel, cell, plant.pv_mw, POWER_PER_KELVIN) * (1 - plant.pv_losses)
    return np.clip(power, 0, plant.pv_mw)


def add_power(table: Table, plant: WeatherToPower) -> Table:
    """Model a plant's output from a table's weather.

    Args:
        table: It needs `ghi` for `pv_mw`, `wind_speed` for `wind_mw`, and `dni` for `field_m2`. Tilted panels also
            use `dni`, `dhi`, `temp_air` and `wind_speed` where it has them.
        plant: What to model.

    Returns:
        A new table with `solar_actual`, `wind_actual` or `solar_heat` in MW, and a note on how each was made. They
            replace any columns of those names.

    Raises:
        InputError: The table lacks a column, the site or `measured_height` is needed and not given, a curve or a
            turbine is not valid, or the `weather` extra is needed and not installed.
    """
    made = {}
    if plant.pv_mw is not None:
        made["solar_actual"] = _solar(table, plant, plant.pv_mw)
    if plant.wind_mw is not None:
        made["wind_actual"] = _wind(table, plant, plant.wind_mw)
    if plant.field_m2 is not None:
        heat = field_heat(_column(table, "dni", "--field-m2"), plant.field_m2, plant.field_efficiency)
        made["solar_heat"] = heat, f"dni on {plant.field_m2:,.0f} m² at {plant.field_efficiency:.0%}"
    columns, notes = {}, []
    for name, (values, how) in made.items():
        columns[name] = np.round(values, 6)
        replacing = ", in place of the one read" if name in table.frame else ""
        notes.append(f"{name} is modelled{replacing}: {how}.")
    return replace(table, frame=table.frame.assign(**columns), notes=(*table.notes, *notes))


def _solar(table: Table, plant: WeatherToPower, capacity: float) -> tuple[np.ndarray, str]:
    ghi = _column(table, "ghi", "--pv-mw")
    if plant.tilt is None:
        power = pv_power(ghi, area_m2=capacity * 1e6 / RATED_IRRADIANCE, efficiency=1)
        return np.minimum(power, capacity), f"{capacity:g} MW in proportion to ghi, flat and without losses"
    power = tilted_pv_power(table.frame, table.step_minutes, plant)
    how = f"{capacity:g} MW tilted {plant.tilt:g}° at {plant.latitude}, {plant.longitude}"
    cells = "" if "temp_air" in table.frame else ", and with cells at 25 °C since there is no temp_air"
    return power, f"{how}, with {plant.pv_losses:.0%} losses{cells}"


def _wind(table: Table, plant: WeatherToPower, capacity: float) -> tuple[np.ndarray, str]:
    speed = _column(table, "wind_speed", "--wind-mw")
    how = "wind_speed taken as at the hub"
    if plant.hub_height is not None:
        if plant.measured_height is None:
            raise InputError("--hub-height needs --measured-height, the height of wind_speed in metres.")
        speed = speed_at_hub(speed, plant.measured_height, plant.hub_height, plant.roughness)
        how = f"wind_speed raised from {plant.measured_height:g} to {plant.hub_height:g} m"
        how += f" over a roughness of {plant.roughness:g} m"
    elif plant.measured_height is not None:
        how += f", though it is from {plant.measured_height:g} m (give --hub-height)"
    if plant.cp_curve is not None and plant.rotor_diameter is not None:
        power = wind_power_from_cp(speed, plant.cp_curve, plant.rotor_diameter)
        rated = wind_power_from_cp(plant.cp_curve.index, plant.cp_curve, plant.rotor_diameter).max()
    else:
        curve = turbine_curve(plant.turbine) if plant.turbine is not None else plant.power_curve
        assert curve is not None
        power = wind_power(speed, curve)
        rated = curve.max()
    return np.minimum(power / rated, 1) * capacity, f"{capacity:g} MW without wake losses, {how}"


def _column(table: Table, name: str, flag: str) -> np.ndarray:
    if name not in table.frame:
        raise InputError(f"{flag} needs a {name} column, and {table.name} has none. Use --map {name}=HEADER.")
    return table.frame[name].to_numpy()


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _optional(package: str, flag: str) -> ModuleType:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise InputError(f"{flag} needs {package}. In a clone of bidgym, run: pip install '.[weather]'") from None
