"""`bidgym bid`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.options import TABLE, Settings, System, parse_settings, parse_value, with_options
from bidgym.cli.output import Json, number, print_frame, print_json, print_notes

if TYPE_CHECKING:
    from bidgym.experiments.bid.offers import Offers


@with_options(TABLE)
def command(
    system: System,
    forecast: Annotated[list[str], typer.Option(metavar="FILE", help="Tomorrow's forecasts. Several are joined.")],
    history: Annotated[
        list[str] | None, typer.Option("--history", "--data", metavar="FILE", help="Past prices, output and forecasts.")
    ] = None,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="As in bench; stochastic with history, else forecast-milp.")
    ] = None,
    state: Annotated[
        list[str] | None,
        typer.Option(metavar="ASSET.FIELD=VALUE", help="The plant at midnight, such as battery.level=40."),
    ] = None,
    state_now: Annotated[
        list[str] | None, typer.Option(metavar="ASSET.FIELD=VALUE", help="The plant at the gate. Needs --position.")
    ] = None,
    position: Annotated[
        str | None, typer.Option(metavar="FILE|MW", help="What is sold for today: yesterday's offers, or position_mw.")
    ] = None,
    gate: Annotated[
        str | None, typer.Option(metavar="PRODUCT", help="The product to offer, such as fcr; day_ahead by default.")
    ] = None,
    committed: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE|PRODUCT=MW", help="What earlier gates sold for that day: the last gate's offers."),
    ] = None,
    tick: Annotated[
        float | None, typer.Option(metavar="MW", help="Offers are multiples of it; 0.1 by default.")
    ] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The delivery day; the forecast's last by default.")
    ] = None,
    settings: Settings = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV; the plot goes beside it.")] = Path("offers.csv"),
    as_json: Json = False,
    **options: Any,
) -> None:
    """Write tomorrow's offers as CSV, with expected profit and a plot."""
    from bidgym.experiments.bid.api import bid
    from bidgym.files import checked_file, refuse_overwriting

    # A value is a file if one has that name, and otherwise MW.
    sold = position if position is None or Path(position).exists() else parse_value(position)
    files = [each for each in committed or () if "=" not in each or Path(each).exists()]
    quantities = parse_settings([each for each in committed or () if each not in files], "--committed", "PRODUCT=MW")
    refuse_overwriting(checked_file(out, "offers.csv"), [system, forecast, files, history, sold, policy])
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
        tick=tick,
        date=date,
        settings=parse_settings(settings),
        **options,
    )
    picture = offers.save(out)
    print_notes([*offers.notes, f"Wrote {out} and {picture}."])
    if as_json:
        print_json(vars(offers))
    else:
        _print(offers)


def _print(offers: "Offers") -> None:
    shown = offers.table.set_index("local_time").filter(regex="^(offer_|firm_|price_forecast|planned_)")
    shown = shown.rename(columns=lambda name: name.removeprefix("planned_"))
    print_frame(
        f"{offers.system}: {offers.title}s for {offers.date} by {offers.policy}, and the plan that delivers them", shown
    )
    low, high = (number(end, 0) for end in offers.profit_range)
    money = f" {offers.currency}" if offers.currency else ""
    print(
        f"Expected profit {number(offers.expected_profit, 0)}{money}, "
        f"standard deviation {number(offers.profit_std, 0)}, 5% to 95%: {low} to {high}. "
        f"Stored energy changes by {number(offers.stored_change_mwh, 1)} MWh."
    )
