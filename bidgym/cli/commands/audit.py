"""`bidgym audit`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.options import READING, Data, Settings, System, parse_settings, with_options
from bidgym.cli.output import Json, number, per_cent, print_json, print_notes, print_table
from bidgym.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bidgym.experiments.audit.result import Audit

_TRADES_HELP = "The trades: columns time, product and mw, and optionally end and price; or `none`. Repeatable."
_METER_HELP = "The meter readings: a column NAME_mw for each asset, and optionally NAME_level_mwh. Repeatable."
_LIKE_BENCH_HELP = "Score the record as bench scores an episode, so that a run saved by bench gives the same figures."


def _own_file(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Reading files")


@with_options(READING)
def command(
    system: System,
    data: Data = None,
    trades: Annotated[list[str] | None, typer.Option(metavar="FILE", help=_TRADES_HELP)] = None,
    meter: Annotated[list[str] | None, typer.Option(metavar="FILE", help=_METER_HELP)] = None,
    state: Annotated[
        list[str] | None, typer.Option(metavar="ASSET.FIELD=VALUE", help="The state at the start. Repeatable.")
    ] = None,
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A policy to play on the same days. Repeatable.")
    ] = None,
    settings: Settings = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Audit from this time on.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Audit up to this time.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write JSON, CSV and an HTML report here.")] = None,
    like_bench: Annotated[bool, typer.Option("--like-bench", help=_LIKE_BENCH_HELP)] = False,
    time_limit: Annotated[float, typer.Option(help="The solver's seconds for each optimum, per week of data.")] = 8.0,
    gaps: Annotated[str, _own_file("error|fill", "Refuse gaps in the data, or fill short ones.")] = "error",
    meter_stamps: Annotated[str | None, _own_file("start|middle|end", "As --stamps, for the meter alone.")] = None,
    meter_sheet: Annotated[str | None, _own_file("NAME", "As --sheet, for the meter alone.")] = None,
    trades_sheet: Annotated[str | None, _own_file("NAME", "As --sheet, for the trades alone.")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Settle a real plant's trades and meter readings, and say what the optimum adds, and why."""
    from bidgym.cli.leaderboard import print_per_mw_year
    from bidgym.experiments.audit.api import audit
    from bidgym.experiments.report import check_folder, save

    if not (data and trades and meter):
        raise InputError("audit needs three files: --data with the prices, --trades and --meter.")
    if out:
        check_folder(out, "audit", inputs=[data, trades, meter])
    with redirect_stdout(sys.stderr):  # a user's policy may print
        result = audit(
            system,
            data,
            None if trades == ["none"] else trades,
            meter,
            state=parse_settings(state, "--state", "ASSET.FIELD=VALUE, such as battery.level=7"),
            policies=policy or (),
            settings=parse_settings(settings),
            start=start,
            end=end,
            like_bench=like_bench,
            time_limit=time_limit,
            gaps=gaps,
            meter_stamps=meter_stamps,
            meter_sheet=meter_sheet,
            trades_sheet=trades_sheet,
            **options,
        )
    print_notes(result.notes)
    if out:
        save(result, out)
        print_notes([f"The report is in {out}."])
    if as_json:
        print_json(result.summary())
        return
    for asset in result.plant.assets:
        print(asset.describe())
    for print_part in (_print_profits, _print_bridge, _print_months, _print_costliest):
        print()
        print_part(result)
    print_per_mw_year(result.plant, result.currency, len(result.dates), result.policies)


def _print_profits(result: "Audit") -> None:
    other_policies = list(result.policies)[2:]
    rows = []
    for name, row in result.policies.items():
        lead = [number(row["gain"], 0), " to ".join(number(end, 0) for end in row["gain_interval"])]
        rows.append(
            [name, number(row["profit"], 0), per_cent(row["capture"]), *(lead if name in other_policies else ["", ""])]
        )
    days = len(result.dates)
    span = f"{days} days, {result.dates[0]} to {result.dates[-1]}" if days > 1 else result.dates[0]
    header = ["", f"Profit {result.currency or ''}".strip(), "Capture"]
    header += ["Above the record", f"95% interval, by {result.interval_blocks}"] if other_policies else []
    print_table(f"{result.plant.name} on {result.data}: {span}", header, (row[: len(header)] for row in rows))
    print()
    if round(result.ledger["penalty"]):
        print(f"Before the plant file's penalties, the record earned {number(result.before_penalties, 0)}.")
    print("Capture: profit over that of asset-backed, which has perfect foresight and does not speculate.")
    if other_policies:
        print(
            "Policies start in the recorded state. If one ends with more or less in store than the record, "
            "the difference counts at what it is worth to the optimum."
        )


def _print_bridge(result: "Audit") -> None:
    from bidgym.experiments.bridge import BRIDGE_PARTS

    rows = [
        ("Recorded", number(result.profit, 0)),
        *((f"+ {part}", number(money, 0)) for part, money in result.bridge.items()),
        ("Asset-backed", number(result.asset_backed, 0)),
    ]
    print_table("From the record to the optimum", ("", result.currency or "Money"), rows)
    print()
    for part, meaning in BRIDGE_PARTS.items():
        print(f"{part.capitalize()}: {meaning}")


def _heading(column: str) -> str:
    product = column.removesuffix("_income")
    return product if product != column else column.replace("_", " ").capitalize()


def _print_months(result: "Audit") -> None:
    monthly = result.monthly
    monthly = monthly.loc[:, monthly.round().any() | (monthly.columns == "profit")]
    by_month = list(monthly.loc["recorded"].iterrows()) if len(monthly.loc["recorded"]) > 1 else []
    in_all = list(monthly.groupby("policy", sort=False).sum().iterrows())
    rows = ([str(label), *(number(money, 0) for money in row)] for label, row in (*by_month, *in_all))
    print_table("The ledger, with each product after its fees", ("", *map(_heading, monthly)), rows)


def _energy_at(row: "pd.Series", word: str) -> str:
    energy = row[f"{word}_mwh"]
    return f"{number(energy, 1)} at {number(row[f'{word}_at'], 0)}" if round(energy, 1) else "0"


def _print_costliest(result: "Audit") -> None:
    costliest = result.costliest
    if costliest.empty:
        print("There is no day on which the optimum earned more than the record.")
        return
    titles = {"imbalance_mwh": "Imbalance MWh", "curtailed_mwh": "Curtailed MWh", "stored_mwh": "MWh left"}
    titles |= {f"{each.name}_mw_hours": f"{each.name} MW·h" for each in result.plant.reserves}
    shown = [column for column in titles if costliest[column].round(1).any()]
    rows = (
        (
            f"{date:%Y-%m-%d} done" if name == "recorded" else f"{'':10} best",
            number(row["short"], 0) if name == "recorded" else "",
            number(row["profit"], 0),
            _energy_at(row, "given"),
            _energy_at(row, "taken"),
            *(number(row[column], 1) for column in shown),
        )
        for (date, name), row in costliest.iterrows()
    )
    header = "Day", "Short by", "Profit", "Gave MWh", "Took MWh", *(titles[column] for column in shown)
    print_table("The costliest days, with energy at its mean day-ahead price", header, rows)
