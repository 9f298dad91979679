"""The presets: each is a function that returns a `Plant`."""

from typing import NamedTuple


class System(NamedTuple):
    id_name: str
    """`<System>` in `bidgym/<System>-Dispatch-v0`."""
    preset: str
    tasks: tuple[str, ...] = ("Bid", "Dispatch")


SYSTEMS = {
    "wind-pv": System("WindPV", "bidgym.envs.systems.wind_pv:wind_pv"),
    "wind-pv-battery": System("WindPVBattery", "bidgym.envs.systems.wind_pv:wind_pv_battery"),
    "wind-csp": System("WindCSP", "bidgym.envs.systems.wind_csp:wind_csp"),
    "wind-solar-pumped": System("WindSolarPumped", "bidgym.envs.systems.wind_solar_pumped:wind_solar_pumped"),
    "wind-hydro": System("WindHydro", "bidgym.envs.systems.wind_hydro:wind_hydro"),
    "hydro-smelter": System("HydroSmelter", "bidgym.envs.systems.hydro_smelter:hydro_smelter", ("Dispatch",)),
    "heftcom24": System("HEFTCom24", "bidgym.envs.systems.heftcom24:heftcom24"),
}
DEFAULT_SYSTEM = "wind-pv-battery"
