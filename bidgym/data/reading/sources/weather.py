"""Weather, and output that is modelled from it."""

from bidgym.data.reading.sources.export import Export, HeaderRule

_MODELLED = "modelled, not metered"
NSRDB = Export(
    "NSRDB",
    r"^(?=\w*latitude)\w*timezone\w* .*\|year\|",
    (
        HeaderRule("(?P<kind>ghi|dni|dhi) ", "{kind}", "W/m2"),
        HeaderRule("(windspeed|wspd) ", "wind_speed", "m/s"),
        HeaderRule("(temperature|tdry) ", "temp_air", "°C"),
    ),
    decimal=".",
    is_weather=True,
)
NINJA = Export(
    "Renewables.ninja",
    r"renewablesninja|^ \|time\|localtime\|electricity\|",
    (
        HeaderRule("electricity .*ninjawind", "wind_actual", "kW", caveat=_MODELLED),
        HeaderRule("electricity .*ninja(solar|pv)", "solar_actual", "kW", caveat=_MODELLED),
        HeaderRule("electricity ", "", "kW"),
        HeaderRule("windspeed ", "wind_speed", "m/s"),
        HeaderRule("(temperature|t2m) ", "temp_air", "°C"),
        HeaderRule("(swgdn|irradiancesurface|radiationsurface) ", "ghi", "W/m2"),
    ),
    clock="UTC",
    decimal=".",
)
PVGIS = Export(
    "PVGIS",
    r"^latitudedecimaldegrees|\|time(utc)?\|.*\|(hsun|gbn)\|",
    (
        HeaderRule("p ", "solar_actual", "W", caveat=_MODELLED),
        HeaderRule("gh ", "ghi", "W/m2"),
        HeaderRule("gbn ", "dni", "W/m2"),
        HeaderRule("gdh ", "dhi", "W/m2"),
        HeaderRule("g[bdr]?i ", "", "W/m2"),
        HeaderRule("t2m ", "temp_air", "°C"),
        HeaderRule("ws10m ", "wind_speed", "m/s"),
    ),
    clock="UTC",
    decimal=".",
    is_weather=True,
)
PVWATTS = Export(
    "PVWatts",
    r"\|month\|day\|hour\|(.*\|)?acsystemoutput",
    (
        HeaderRule("acsystemoutput", "solar_actual", "W", caveat=_MODELLED),
        HeaderRule("beamirradiance", "dni"),
        HeaderRule("diffuseirradiance", "dhi"),
        HeaderRule("ambienttemperature", "temp_air", "°C"),
        HeaderRule("windspeed", "wind_speed"),
    ),
    decimal=".",
    standard_time=True,
)
OPEN_METEO = Export(
    "Open-Meteo",
    r"utcoffsetseconds",
    (
        *(
            HeaderRule(f"{variable}{'' if ends else 'instant'}wm2 ", name, ends=ends)
            for ends in (True, False)
            for variable, name in (
                ("shortwaveradiation", "ghi"),
                ("directnormalirradiance", "dni"),
                ("diffuseradiation", "dhi"),
            )
        ),
        HeaderRule(r"(globaltiltedirradiance|directradiation)wm2 ", "", ends=True),
        *(HeaderRule(f"windspeed{height}m", "wind_speed") for height in (100, 120, 80, 180, 10)),
        HeaderRule("temperature2m[cf] ", "temp_air"),
    ),
    decimal=".",
    places=("location_id",),
)
