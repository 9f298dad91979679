"""Write a folder of downloads for docs/walkthrough.md: bundled Danish data, dressed as an analyst would get it."""

import pandas as pd

from bidgym.data.bundled import load_bundled

year = load_bundled("dk1-2021").frame.tz_convert("Europe/Copenhagen")
past, tomorrow = year.loc["2021-08-02":"2021-10-30"], year.loc["2021-10-31"]

# Day-ahead prices in the layout of the ENTSO-E transparency platform.
clock, hour = past.index.tz_localize(None), pd.Timedelta(hours=1)
spans = clock.strftime("%d.%m.%Y %H:%M - ") + (clock + hour).strftime("%d.%m.%Y %H:%M")
columns = {"MTU (CET/CEST)": spans, "Day-ahead Price [EUR/MWh]": past.price_da, "Currency": "EUR", "BZN|DK1": ""}
pd.DataFrame(columns).to_csv("prices.csv", index=False)

# The log of a 30 MW farm, from a Danish spreadsheet: kW, local time, semicolons and decimal commas.
# It is noon on the last day, so the afternoon has a forecast and no output yet.
log = {
    "Start": clock.strftime("%d.%m.%Y %H:%M"),
    "Output [kW]": 30_000 * past.wind_actual.mask(clock >= "2021-10-30 12:00"),
}
log["Forecast [kW]"] = 30_000 * past.wind_forecast
pd.DataFrame(log).to_csv("farm.csv", index=False, sep=";", decimal=",", float_format="%.1f")

# A forecaster's file for the day on which the clocks go back.
forecast = {"wind_forecast": 30 * tomorrow.wind_forecast, "price_da_forecast": tomorrow.price_da_forecast}
pd.DataFrame(forecast).round(2).to_csv("tomorrow.csv")

# What was sold for today: the forecast, and 4 MW from the battery in two hours of the evening.
today = past.loc["2021-10-30"]
sold = (30 * today.wind_forecast + 4 * today.index.hour.isin([17, 18])).clip(upper=30)
sold.round(1).rename("position_mw").to_csv("today.csv")
