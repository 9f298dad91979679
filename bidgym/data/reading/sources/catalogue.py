"""Every source that is recognised. A new one is an `Export` beside its like, and an entry here."""

from bidgym.data.reading.sources import america_australia, europe, libraries, weather
from bidgym.data.reading.sources.export import Export

CANONICAL = Export("canonical table", "")
PLAIN = Export("table", "")
SAVED_FRAMES = (libraries.GRIDSTATUS, libraries.ENTSOE_PY)
EXPORTS = (
    europe.ENTSOE_XML,
    europe.ENTSOE,
    europe.OMIE,
    europe.ESIOS,
    europe.SMARD_GERMAN,
    europe.SMARD_ENGLISH,
    europe.ENERGINET,
    europe.NORD_POOL,
    europe.ELEXON,
    europe.ELIA_WIND,
    europe.ELIA_SOLAR,
    europe.ELIA,
    europe.REGELLEISTUNG,
    europe.ENERGY_CHARTS,
    europe.RTE,
    america_australia.CAISO,
    america_australia.PJM,
    america_australia.ERCOT_REAL_TIME,
    america_australia.ERCOT,
    america_australia.NYISO_REAL_TIME,
    america_australia.NYISO,
    america_australia.ISO_NE,
    america_australia.AEMO,
    weather.NSRDB,
    weather.NINJA,
    weather.PVGIS,
    weather.PVWATTS,
    weather.OPEN_METEO,
    *SAVED_FRAMES,
)
"""The first that fits a file is its source, so a special layout stands before the general one."""
