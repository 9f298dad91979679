"""Weather, and output that is modelled from it."""

from bidgym.data.reading.sources.export import Export, Rule

_MODELLED = "modelled, not metered"
NSRDB = Export(
    "NSRDB",
    r"^(?=\w*latitude)\w*timezone\w* .*\|year\|",
    (
        Rule("(?P<kind>ghi|dni|dhi) ", "{kind}", "W/m2"),
        Rule("(windspeed|wspd) ", "wind_speed", "m/s"),
        Rule("(temperature|tdry) ", "temp_air", "°C"),
    ),
    decimal=".",
    is_weather=True,
)
NINJA = Export(
    "Renewables.ninja",
    r"renewablesninja|^ \|time\|localtime\|electricity\|",
    (
        Rule("electricity .*ninjawind", "wind_actual", "kW", caveat=_MODELLED),
        Rule("electricity .*ninja(solar|pv)", "solar_actual", "kW", caveat=_MODELLED),
        Rule("electricity ", "", "kW"),
        Rule("windspeed ", "wind_speed", "m/s"),
        Rule("(temperature|t2m) ", "temp_air", "°C"),
        Rule("(swgdn|irradiancesurface|radiationsurface) ", "ghi", "W/m2"),
    ),
    clock="UTC",
    decimal=".",
)
PVGIS = Export(
    "PVGIS",
    r"^latitudedecimaldegrees|\|time(utc)?\|.*\|(hsun|gbn)\|",
    (
        Rule("p ", "solar_actual", "W", caveat=_MODELLED),
        Rule("gh ", "ghi", "W/m2"),
        Rule("gbn ", "dni", "W/m2"),
        Rule("gdh ", "dhi", "W/m2"),
        Rule("g[bdr]?i ", "", "W/m2"),
        Rule("t2m ", "temp_air", "°C"),
        Rule("ws10m ", "wind_speed", "m/s"),
    ),
    clock="UTC",
    decimal=".",
    is_weather=True,
)
PVWATTS = Export(
    "PVWatts",
    r"\|month\|day\|hour\|(.*\|)?acsystemoutput",
    (
        Rule("acsystemoutput", "solar_actual", "W", caveat=_MODELLED),
        Rule("beamirradiance", "dni"),
        Rule("diffuseirradiance", "dhi"),
        Rule("ambienttemperature", "temp_air", "°C"),
        Rule("windspeed", "wind_speed"),
    ),
    decimal=".",
    standard_time=True,
)
OPEN_METEO = Export(
    "Open-Meteo",
    r"utcoffsetseconds",
    (
        *(
            Rule(f"{variable}{'' if ends else 'instant'}wm2 ", name, ends=ends)
            for ends in (True, False)
            for variable, name in (
                ("shortwaveradiation", "ghi"),
                ("directnormalirradiance", "dni"),
                ("diffuseradiation", "dhi"),
            )
        ),
        Rule(r"(globaltiltedirradiance|directradiation)wm2 ", "", ends=True),
        *(Rule(f"windspeed{height}m", "wind_speed") for height in (100, 120, 80, 180, 10)),
        Rule("temperature2m[cf] ", "temp_air"),
    ),
    decimal=".",
    places=("location_id",),
)
