"""`bidgym bid`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bidgym.cli.options import TABLE, Settings, System, parse_settings, with_options
from bidgym.cli.output import Json, number, print_frame, print_json, print_notes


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
        list[str] | None, typer.Option(metavar="ASSET.FIELD=VALUE", help="As the day begins, such as battery.level=40.")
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
    from bidgym.files import refuse_overwriting

    refuse_overwriting(out, [*forecast, *(history or ())])
    start = parse_settings(state, "--state", "ASSET.FIELD=VALUE, such as battery.level=40")
    options |= {"policy": policy, "state": start, "date": date}
    offers = bid(system, forecast, history or None, settings=parse_settings(settings), **options)
    picture = offers.save(out)
    print_notes([*offers.notes, f"Wrote {out} and {picture}."])
    if as_json:
        print_json(vars(offers))
        return
    print_frame(f"Offers by {offers.policy}", offers.table.set_index("local_time").iloc[:, :-4])
    low, high = (number(end, 0) for end in offers.profit_range)
    print(
        f"Expected profit {number(offers.expected_profit, 0)}{f' {offers.currency}' if offers.currency else ''}, "
        f"standard deviation {number(offers.profit_std, 0)}, 5% to 95%: {low} to {high}. "
        f"Stored energy changes by {number(offers.stored_change_mwh, 1)} MWh."
    )
