"""Remake the papers' verdicts in the manual: `python scripts/paper_results.py [FOLDER]`.

BIDGYM_EXTERNAL_DATA names the folder of observed data. Each run is kept in FOLDER (results/papers by default), so that
the script goes on where it stopped. Delete that to start anew.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pages import DOCS, put_table, put_text

import bidgym
from bidgym.experiments.papers import PAPERS
from bidgym.experiments.papers.result import FAILS, INCONCLUSIVE
from bidgym.experiments.report import SavedRun
from bidgym.files import atomic_path

MARKETS = Path(os.environ.get("BIDGYM_EXTERNAL_DATA", "")) / "markets"
YEAR = pd.Timedelta(weeks=52)


def observed(name: str, first: str | None = None, end: str | None = None, zone: str = "UTC") -> pd.DataFrame:
    """A table from the midnight of `first` up to that of `end`, in a zone."""
    frame = bidgym.read_table(MARKETS / f"{name}.csv.gz").frame
    if first is None:
        return frame
    return frame[(frame.index >= pd.Timestamp(first, tz=zone)) & (frame.index < pd.Timestamp(end, tz=zone))]


def with_river(frame: pd.DataFrame, years_earlier: int) -> pd.DataFrame:
    """The table with Folsom's daily inflow, of the same dates in an earlier year."""
    river = pd.read_csv(MARKETS / "inflow_folsom_daily.csv.gz", index_col="time", parse_dates=True)["inflow"]
    return frame.assign(inflow=river.reindex(frame.index - years_earlier * YEAR, method="ffill").to_numpy())


def spain_2014() -> pd.DataFrame:
    # Two days more at the start serve as the past of the first.
    prices = observed("spain_2014_2021", "2014-06-29", "2014-09-23", "Etc/GMT-1")[["price_da"]]
    output = observed("spain_2014_2021")[["wind_actual", "solar_actual"]]
    return prices.join(output.shift(freq=-YEAR))


def california_2017() -> pd.DataFrame:
    frame = observed("caiso_2016_2020", "2017-03-01", "2018-01-17", "Etc/GMT+8")
    return frame.rename(columns={"price_da_bayshore": "price_da", "price_rt_bayshore": "price_rt"})


def californian_sun() -> pd.DataFrame:
    frame = california_2017()
    sun = frame["solar_actual"].clip(lower=0)
    return frame[["price_da", "wind_actual"]].assign(dni=1000 * sun / sun.max())


def californian_river() -> pd.DataFrame:
    return with_river(california_2017()[["price_da", "price_rt", "wind_actual", "wind_forecast"]], years_earlier=6)


def spain_2017() -> pd.DataFrame:
    frame = observed("spain_2014_2021", "2017-01-01", "2018-01-01", "Etc/GMT-1")
    return with_river(frame[["load", "wind_actual", "solar_actual"]], years_earlier=6)


class Nearest(NamedTuple):
    """The observed data that is nearest to a paper's."""

    title: str
    data: Callable[[], Any]
    options: dict[str, Any]


SPANISH = {"rescale": True, "gaps": "fill", "timezone": "Etc/GMT-1"}
CALIFORNIAN = {"rescale": True, "gaps": "skip", "timezone": "Etc/GMT+8"}
NEAREST = {
    "wind-pv": Nearest("Spain 2014", spain_2014, SPANISH),
    "wind-csp": Nearest("California 2017", californian_sun, CALIFORNIAN),
    "wind-solar-pumped": Nearest(
        "California 2018", lambda: MARKETS / "caiso_2018.csv.gz", {"gaps": "skip", "transmission_cost": 16.34e6}
    ),
    "wind-hydro": Nearest("California 2017", californian_river, CALIFORNIAN),
    "hydro-smelter": Nearest("Spain 2017", spain_2017, SPANISH),
}


def run(folder: Path, system: str, *, is_observed: bool) -> SavedRun:
    folder = folder / ("observed" if is_observed else "bundled") / system
    if not (folder / "results.json").exists():
        nearest = NEAREST[system]
        result = (
            bidgym.reproduce(system, nearest.data(), **nearest.options) if is_observed else bidgym.reproduce(system)
        )
        bidgym.save(result, folder)
    return bidgym.load_run(folder)


def verdict_cell(claim: dict[str, Any]) -> str:
    return " ".join((f"**{claim['verdict'].capitalize()}**: {claim['evidence']}.", *claim.get("hangs_on", ())))


def put_verdicts(system: str, bundled: SavedRun, real: SavedRun) -> None:
    page = DOCS / "models" / f"{system}.md"
    header = ["Claim", "On the bundled data", f"On [{NEAREST[system].title}](../papers.md#the-observed-data)"]
    rows = []
    for both in zip(bundled.record["claims"], real.record["claims"], strict=True):
        # The reason for a failure says most, and an inconclusive verdict's is always the same.
        ranked = sorted(both, key=lambda claim: claim["verdict"] != FAILS)
        why = next((claim["why"] for claim in ranked if claim["why"] and claim["verdict"] != INCONCLUSIVE), "")
        rows.append([f"{both[0]['text']} *{why}*" if why else both[0]["text"], *map(verdict_cell, both)])
    if system == "wind-solar-pumped":
        varied = pd.read_csv(real.folder / "verdicts-by-assumption.csv").set_index(["value", "claim"])
        # A CSV guards text that starts with a sign, so that no spreadsheet takes it for a formula.
        varied["evidence"] = varied["evidence"].str.removeprefix("'")
        halved = varied.loc["half of it"].to_dict("index")
        header.append("The same at half the rent for reserve")
        for row, claim in zip(rows, real.record["claims"], strict=True):
            row.append(verdict_cell(halved[claim["text"]]) if claim["text"] in halved else "Not judged again")
    put_table("verdicts", header, rows, page)
    checks = [
        [check["text"], f"{check['ours']:,.2f}", f"{check['expected']:,.2f}", check["source"].capitalize()]
        for check in bundled.record["checks"]
    ]
    put_table("checks", ["Figure", "Ours", "Expected", "From"], checks, page)
    put_text("recovered", "".join(f"- {each}\n" for each in bundled.record["recovered"]) or "None.\n", page)


def overview_row(system: str, bundled: SavedRun, real: SavedRun) -> list[str]:
    record = bundled.record
    picture = f"images/{system}-schedule.png"
    with atomic_path(DOCS / picture) as scratch:
        scratch.write_bytes(bundled.files[record["figures"][record["schedule_figure"]]])
    return [
        f"[{system}](models/{system}.md)",
        record["implemented"],
        record["answers"]["model"],
        record["answers"]["claims"],
        f"{NEAREST[system].title}. {real.record['answers']['claims']}",
        f"[![An optimal schedule of {system}]({picture})]({picture})",
    ]


def main() -> None:
    if not MARKETS.is_dir():
        sys.exit(f"There is no {MARKETS}. Set BIDGYM_EXTERNAL_DATA to the folder that holds it.")
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results/papers")
    rows = []
    for system in PAPERS:
        bundled, real = (run(folder, system, is_observed=each) for each in (False, True))
        put_verdicts(system, bundled, real)
        rows.append(overview_row(system, bundled, real))
    header = ["Paper", "Implemented", "Is the model right?", "Claims, on bundled data", "On observed data", "Schedule"]
    put_table("papers", header, rows, DOCS / "papers.md")


if __name__ == "__main__":
    main()
