"""The presets: each is a function that returns a `Plant`.

A name and its environment ids never change their game. A changed game is a further entry, with the next version.
"""

from typing import NamedTuple

from bidgym.lazy import submodules


class System(NamedTuple):
    """A preset, and the environment ids that are registered for it."""

    id_name: str
    """`<System>` in `bidgym/<System>-Dispatch-v0`."""
    preset: str
    """The function that builds it, as `module:name`."""
    tasks: tuple[str, ...] = ("Trade", "Bid", "Dispatch")
    version: int = 0
    """The number after `-v` in its ids."""
    change: str = ""
    """How it differs from the version before."""


SYSTEMS = {
    "wind-pv": System("WindPV", "bidgym.envs.systems.wind_pv:wind_pv"),
    "wind-pv-battery": System("WindPVBattery", "bidgym.envs.systems.wind_pv:wind_pv_battery"),
    "battery": System("Battery", "bidgym.envs.systems.battery:battery"),
    "stacked": System("Stacked", "bidgym.envs.systems.stacked:stacked", tasks=("Trade", "Gate", "Bid", "Dispatch")),
    "stacked-v1": System(
        id_name="Stacked",
        preset="bidgym.envs.systems.stacked:stacked_v1",
        tasks=("Trade", "Gate", "Bid", "Dispatch"),
        version=1,
        change="reserve is sold in whole MW, aFRR is paid as bid and may be rejected, and its calls are automatic",
    ),
    "wind-csp": System("WindCSP", "bidgym.envs.systems.wind_csp:wind_csp"),
    "wind-solar-pumped": System("WindSolarPumped", "bidgym.envs.systems.wind_solar_pumped:wind_solar_pumped"),
    "wind-hydro": System("WindHydro", "bidgym.envs.systems.wind_hydro:wind_hydro"),
    "hydro-smelter": System("HydroSmelter", "bidgym.envs.systems.hydro_smelter:hydro_smelter", tasks=("Dispatch",)),
    "hydro-smelter-study": System(
        id_name="HydroSmelterStudy", preset="bidgym.envs.systems.hydro_smelter:hydro_smelter_study", tasks=("Dispatch",)
    ),
    "heftcom24": System("HEFTCom24", "bidgym.envs.systems.heftcom24:heftcom24"),
    "heftcom24-v1": System(
        id_name="HEFTCom24",
        preset="bidgym.envs.systems.heftcom24:heftcom24_v1",
        version=1,
        change="its offers close at 09:20 UTC, as the competition's did",
    ),
}
DEFAULT_SYSTEM = "wind-pv-battery"


def newer_versions(name: object) -> list[str]:
    """A note for each later version of the preset with this name."""
    if not isinstance(name, str) or name not in SYSTEMS:
        return []
    return [
        f"{other} is a newer version of {name}: {system.change}."
        for other, system in SYSTEMS.items()
        if system.id_name == SYSTEMS[name].id_name and system.version > SYSTEMS[name].version
    ]


__getattr__ = submodules(__name__)
