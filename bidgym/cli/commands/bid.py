"""`bidgym bid`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.options import TABLE, Settings, System, parse_settings, parse_value, with_options
from bidgym.cli.output import Json, number, print_frame, print_json, print_notes
from bidgym.errors import InputError

if TYPE_CHECKING:
    from bidgym.experiments.bid.offers import Offers

_OUT = Path("offers.csv")


@with_options(TABLE)
def command(
    system: System,
    forecast: Annotated[list[str], typer.Option(metavar="FILE", help="Tomorrow's forecasts. Several are joined.")],
    history: Annotated[
        list[str] | None, typer.Option("--history", "--data", metavar="FILE", help="Past prices, output and forecasts.")
    ] = None,
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="A policy as in bench. By default lookahead with --history, and forecast-milp without."
        ),
    ] = None,
    state: Annotated[
        list[str] | None,
        typer.Option(metavar="ASSET.FIELD=VALUE", help="The plant's state at midnight, such as battery.level=40."),
    ] = None,
    state_now: Annotated[
        list[str] | None,
        typer.Option(metavar="ASSET.FIELD=VALUE", help="The plant's state at the gate. Needs --position."),
    ] = None,
    position: Annotated[
        str | None,
        typer.Option(metavar="FILE|MW", help="What is sold for today: yesterday's offers or folder, or position_mw."),
    ] = None,
    gate: Annotated[
        str | None,
        typer.Option(
            metavar="PRODUCT", help="The product to offer, such as fcr; else the next in --day, or day_ahead."
        ),
    ] = None,
    committed: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE|PRODUCT=MW", help="What earlier gates sold for that day: the last gate's offers."),
    ] = None,
    day: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="A folder for one delivery day. Each call makes the next gate's offers, and writes them there.",
        ),
    ] = None,
    accepted: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[PRODUCT=]RESULT",
            help="An earlier gate's result: all, none, prices, MW by block as 4,0,2, or the order with accepted_mw.",
        ),
    ] = None,
    price_limits: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="LOW HIGH", help="The market's price floor and cap, for orders at any price; -500 4000 by default."
        ),
    ] = None,
    tick: Annotated[
        float | None,
        typer.Option(
            metavar="MW", help="Round offers to multiples of this, if their product has no lot size; 0.1 by default."
        ),
    ] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The delivery day; the forecast's last by default.")
    ] = None,
    settings: Settings = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The offers' CSV; the order and plot go beside it.")] = _OUT,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Write a gate's offers and the order to send as CSV, with expected profit and a plot."""
    from bidgym.experiments.bid.api import bid
    from bidgym.experiments.bid.offers import files_beside
    from bidgym.files import checked_file, refuse_overwriting

    # A value is a file if one has that name, and otherwise MW.
    sold = position if position is None or Path(position).exists() else parse_value(position)
    files = [each for each in committed or () if "=" not in each or Path(each).exists()]
    quantities = parse_settings([each for each in committed or () if each not in files], "--committed", "PRODUCT=MW")
    results = [_result(text) for text in accepted or ()]
    if day is None:
        result_files = [list(each.values()) if isinstance(each, dict) else each for each in results]
        for file in files_beside(checked_file(out, "offers.csv")):
            refuse_overwriting(file, [system, forecast, files, history, sold, policy, result_files])
    elif out != _OUT:
        raise InputError("--day writes each gate's files into its folder. Leave out --out.")
    form = "ASSET.FIELD=VALUE, such as battery.level=40"
    offers = bid(
        system,
        forecast,
        history or None,
        policy=policy,
        state=parse_settings(state, "--state", form),
        state_now=parse_settings(state_now, "--state-now", form) or None,
        position=sold,
        gate=gate,
        committed=[*files, quantities],
        accepted=results,
        folder=day,
        price_limits=price_limits,
        tick=tick,
        date=date,
        settings=parse_settings(settings),
        **options,
    )
    if day is None:
        offers.save(out)
    table, order, picture = files_beside(out if day is None else day / f"{offers.gate}.csv")
    following = f" The next gate is {offers.next_gate}." if offers.next_gate else ""
    print_notes([*offers.notes, f"Wrote {table}, {picture} and the order to send, {order}.{following}"])
    if as_json:
        print_json(vars(offers))
    else:
        _print(offers)


def _result(text: str) -> Any:
    """One `--accepted`, as `bid` takes it."""
    product, equals, result = (part.strip() for part in text.partition("="))
    if not equals or Path(text).exists():
        return text
    try:
        megawatts = [float(each) for each in result.strip("[]").split(",")]
    except ValueError:
        return {product: result}
    return {product: megawatts if len(megawatts) > 1 else megawatts[0]}


def _print(offers: "Offers") -> None:
    title = f"{offers.system}: {offers.title}s for {offers.date} by {offers.policy}"
    table = offers.table.set_index("local_time")
    if offers.is_reserve:
        by_block = table.filter(regex="^(chance_|price_forecast)")
        print_frame(title, offers.order.drop(columns="product").join(by_block, on="start"))
    else:
        traded = table[table["undeliverable_mw"].notna()]  # A gate on the delivery day plans only what it trades.
        shown = traded.filter(regex="^(offer_|firm_|price_forecast|planned_)")
        print_frame(
            f"{title}, and the plan that delivers them",
            shown.rename(columns=lambda name: name.removeprefix("planned_")),
        )
    money = f" {offers.currency}" if offers.currency else ""
    profit, day_profit = number(offers.expected_profit, 0), number(offers.day_profit, 0)
    low, high = (number(end, 0) for end in offers.profit_range)
    spread = f", standard deviation {number(offers.profit_std, 0)}, 5% to 95%: {low} to {high}" if low != high else ""
    print(f"Expected profit of this offer: {profit}{money}{spread}.")
    if day_profit != profit:
        print(f"Expected profit of the day, with all commitments and the next energy auction: {day_profit}{money}.")
    if round(offers.stored_change_mwh, 1):
        signs_differ = offers.stored_change_mwh * round(offers.stored_value) < 0
        reason = " Their signs differ because a missing MWh costs more than a spare one earns." if signs_differ else ""
        print(
            f"Stored energy changes by {number(offers.stored_change_mwh, 1)} MWh and its worth to the next day by "
            f"{number(offers.stored_value, 0)}{money}, each as a mean over the scenarios.{reason}"
        )
