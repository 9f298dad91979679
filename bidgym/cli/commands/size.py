"""`bidgym size`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.options import TABLE, Data, Settings, System, parse_settings, parse_values, with_options
from bidgym.cli.output import Json, number, print_frame, print_json, print_notes, print_table
from bidgym.errors import InputError

if TYPE_CHECKING:
    from bidgym.experiments.sizing.api import Sized


def _build(text: str, *flags: str, **details: Any) -> Any:
    return typer.Option(*flags, help=text, rich_help_panel="What may be built", **details)


def _method(text: str, *flags: str, **details: Any) -> Any:
    return typer.Option(*flags, help=text, rich_help_panel="Method", **details)


@with_options(TABLE)
def command(
    context: typer.Context,
    system: System,
    data: Data = None,
    settings: Settings = None,
    assets: Annotated[
        list[str] | None, _build("An asset to size: its name, or wind, pv or battery. Repeatable.", "--asset")
    ] = None,
    buses: Annotated[list[int] | None, _build("A bus at which those assets may be built. Repeatable.", "--bus")] = None,
    prices: Annotated[
        list[str] | None,
        _build(
            "The cost of a MW: per year, or up front with --rate. "
            "To compare batteries, price battery.power (per MW) and battery.capacity (per MWh).",
            "--price",
            metavar="ASSET=PRICE",
        ),
    ] = None,
    rate: Annotated[float | None, _build("The discount rate that spreads your prices over --lifetime.")] = None,
    lifetime: Annotated[float, _build("The years over which --rate spreads an up-front price.")] = 15,
    ceilings: Annotated[
        list[str] | None, _build("The most that may be built at one site.", "--ceiling", metavar="ASSET=MW")
    ] = None,
    hours: Annotated[
        list[str] | None, _build("Compare batteries with these hours of storage; 1,2,4 with products.", metavar="H,...")
    ] = None,
    power: Annotated[list[str] | None, _build("Compare batteries of these MW.", metavar="MW,...")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Use the table from this time on.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Use the table up to this time.")] = None,
    objective: Annotated[
        str, _method("Least cost, or most wind and PV within --max-curtailment.", metavar="cost|capacity")
    ] = "cost",
    max_curtailment: Annotated[
        float,
        _method("The share of wind and PV energy that may be curtailed. The default rises if nothing could be built."),
    ] = 0.05,
    count_spill: Annotated[bool, _method("Count the hydro output that wind and PV displace as curtailed.")] = True,
    days: Annotated[
        int | None, _method("Representative days: by default 24, or 12 for an operator, or 28 with products.")
    ] = None,
    refine: Annotated[bool, _method("Go on from the representative days to the optimum over every day.")] = True,
    tracking_weight: Annotated[float, _method("For an operator: money a year for a unit of tracking coefficient.")] = 0,
    tracking: Annotated[bool, _method("For an operator: alternate with the load-tracking layer.")] = True,
    rounds: Annotated[int, _method("The most rounds of --tracking.")] = 12,
    check: Annotated[bool, _method("Run the chosen capacities through every hour.")] = True,
    time_limit: Annotated[float, _method("Seconds for each solve of the representative days.")] = 300,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the sized plant as TOML.")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Choose how much wind, PV or battery to build, or compare batteries."""
    from bidgym.envs.plant_file import write_plant
    from bidgym.experiments.sizing.api import size
    from bidgym.experiments.sizing.limit import USUAL_LIMIT

    if out and (out.suffix != ".toml" or out.resolve() == Path(system).resolve()):
        raise InputError(f"--out is {out}, but must be a .toml file other than the plant's own.")
    source = context.get_parameter_source("max_curtailment")
    is_chosen = source is not None and source.name != "DEFAULT"
    form = "ASSET=NUMBER, such as pv=300"
    result = size(
        system,
        data,
        assets=assets or (),
        buses=buses or (),
        prices=parse_settings(prices, "--price", form),
        rate=rate,
        lifetime=lifetime,
        ceilings=parse_settings(ceilings, "--ceiling", form),
        objective=objective,
        max_curtailment=max_curtailment if is_chosen else USUAL_LIMIT,
        count_spill=count_spill,
        days=days,
        refine=refine,
        tracking_weight=tracking_weight,
        tracking=tracking,
        rounds=rounds,
        check=check,
        time_limit=time_limit,
        hours=[value for text in hours or () for value in parse_values(text)],
        power=[value for text in power or () for value in parse_values(text)],
        start=start,
        end=end,
        settings=parse_settings(settings),
        **options,
    )
    print_notes(result.notes)
    if as_json:
        print_json(result.summary())
    elif result.candidates is not None:
        _print_batteries(result)
    else:
        _print(result)
    if out:
        write_plant(result.plant, out)


def _in_words(name: str) -> str:
    return (
        name.replace("_mwh", ", MWh")
        .replace("_mw", ", MW")
        .replace("_percent", ", %")
        .replace("_pv", "_PV")
        .replace("_", " ")
    )


def _print_batteries(result: "Sized") -> None:
    from bidgym.experiments.sizing.result import without_zeros

    assert result.candidates is not None and result.income is not None
    money = f"{result.currency or 'money'} a year"
    for title, table in (
        (f"Operating profit by source, in {money}: the asset-backed optimum of {len(result.days)} days", result.income),
        (f"Net value, in {money}", result.candidates.drop(columns=["mw", "mwh"])),
    ):
        rows = (
            (
                str(name).replace(".income", " income") if "." in str(name) else _in_words(str(name)),
                *(number(value, None if name == "hours" else 0) for value in values),
            )
            for name, values in without_zeros(table).items()
        )
        print_table(title, ("", *table.index), rows)
        print()
    print(f"The highest net value: {result.candidates['net_value'].idxmax()}.")


def _print(result: "Sized") -> None:
    if result.lost and result.lost["available"]:
        verdict = {True: "holds", False: "does NOT hold", None: "was raised"}[result.limit_holds]
        print(f"The curtailment limit {verdict}: {result.lost['share']:.1%} of wind and PV is lost over every hour.\n")
    money = f", in {result.currency}" if result.currency else ""
    capacities = result.capacities.dropna(axis="columns", how="all").rename(columns={"mw": "MW"})
    print_frame(f"Capacities by {result.objective}{money}", capacities.rename(columns=_in_words))
    if result.flat_range is not None:
        print_frame("Capacities that cost within 1% of the best", result.flat_range.round(1).rename(columns=_in_words))
    if result.rounds is not None:
        ending = "converged" if result.converged else "did NOT converge"
        print_frame(f"The two layers {ending} in {len(result.rounds)} rounds", result.rounds.rename(columns=_in_words))
    rows = ((_in_words(name), number(value, 0)) for name, value in result.annual.items())
    print_table(f"A year of the plan, from {len(result.days)} representative days", ("quantity", "value"), rows)
    if result.check is not None:
        print()
        check = result.check.round(1).rename(index=_in_words, columns=_in_words)
        print_frame(
            f"The best operation of these capacities: the days misjudge its money by {result.error:+.1%}", check
        )
