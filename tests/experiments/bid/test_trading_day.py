"""A day in one folder: priced offers, their results, and the orders that are sent."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import frame
from typer.testing import CliRunner

import bidgym
from bidgym import InputError, ReserveBid
from bidgym.cli.app import app
from bidgym.cli.commands.bid import _print
from bidgym.envs.markets.auction import Curve
from bidgym.envs.plant_file import plant_from_document
from bidgym.experiments.bid import orders
from bidgym.experiments.bid.offers import Offers

AS_BID = {"closes": "09:00", "lot": 0.75, "pay": "as_bid", "automatic": True}
SITE = {
    "version": 1,
    "name": "site",
    "grid": {"capacity": 10},
    "market": {"kind": "single", "imbalance_gains": False},
    "asset": [{"kind": "battery", "power": 10, "capacity": 20}],
    "reserve": [{"name": "up", "direction": "up", **AS_BID}, {"name": "down", "direction": "down", **AS_BID}],
    "intraday": [{"name": "ida1"}],
}
PLANT = plant_from_document(SITE)
HALF_FULL = {"battery.level": 10}
MARGINAL = np.repeat([20, 10, 14.01, 14, 9, 30], 4)
DAY = frame(
    start="2024-11-05",
    price_da_forecast=50,
    price_da=50,
    price_up_forecast=9,
    price_down_forecast=9,
    price_up=9,
    price_up_marginal=MARGINAL,
)


class Asks(bidgym.Policy):
    """2.9 MW of each reserve at 14.017, which is sent as 2.25 MW at 14.01, and 0.3 MW of energy in the first hour."""

    def offer(self, gate, view):
        self.book = view.book
        if view.plant.moves_position(gate):
            return 0.3 * (np.arange(len(view.price_forecast)) * view.hours < 1)
        return ReserveBid(mw=2.9, price=14.017)


def offer(day=DAY, plant=PLANT, **arguments):
    return bidgym.bid(plant, day, **{"policy": Asks(), "state": HALF_FULL} | arguments)


@pytest.fixture(autouse=True)
def quick_plots(monkeypatch, request):
    class Blank:
        def savefig(self, path):
            path.write_bytes(b"")

    if "plot" not in request.node.name:
        monkeypatch.setattr(Offers, "figure", lambda offers: Blank())


@pytest.fixture
def folder(tmp_path):
    """A day's folder in which both reserves are offered."""
    for _ in range(2):
        offer(folder=tmp_path / "day")
    return tmp_path / "day"


def by_block(offers, column):
    return offers.table[column][::4].tolist()


def test_a_folder_leads_through_the_gates_and_waits_for_results(tmp_path):
    next_offer = partial(offer, folder=tmp_path / "day")
    first, second = next_offer(), next_offer(policy=(policy := Asks()))
    assert (first.gate, first.next_gate, second.gate) == ("up", "down", "down")
    assert policy.book["up"].tolist() == [2.25] * 24  # The offer, although the forecast has its result.
    assert first.order.iloc[5].tolist() == ["up", 6, "2024-11-05T20:00+00:00", "2024-11-06T00:00+00:00", 2.25, 14.01]
    with pytest.raises(InputError, match=r"results of up, down are out.*--accepted up=all"):
        next_offer()
    third = next_offer(accepted={"up": "prices", "down": [2.25, 0, 0.75, 0, 0, 1.5]})
    assert by_block(third, "up_mw") == [2.25, 0, 2.25, 0, 0, 2.25] == by_block(third, "held_up_mw")
    last = next_offer()
    assert by_block(last, "down_mw") == [2.25, 0, 0.75, 0, 0, 1.5] and last.table.position_mw.iloc[0] == 0.6
    # As bid, 14.01 for each of 4 h × (6.75 + 4.5) MW. Then 0.6 MWh are sold at 50.
    assert last.day_profit - last.stored_value == pytest.approx(14.01 * 4 * 11.25 + 0.6 * 50)
    notes = [note for each in (first, second, third, last) for note in each.notes if note not in each.warnings]
    assert len(notes) == len(set(notes)) and "day_ahead was offered at any price" in " ".join(notes)
    with pytest.raises(InputError, match="Every gate of 2024-11-05 is offered"):
        next_offer()


def test_going_back_keeps_the_old_files_and_the_earlier_results(folder):
    offer(folder=folder, accepted="all")
    assert by_block(offer(folder=folder, gate="day_ahead", accepted="none"), "up_mw") == [0] * 6
    offer(folder=folder, accepted="all")  # At a later gate, that word leaves those results alone.
    sent = (folder / "ida1-order.csv").read_bytes()
    again = offer(folder=folder, gate="day_ahead")
    assert by_block(again, "up_mw") == [0] * 6 and "day_ahead, ida1 are moved" in again.warnings[-1]
    assert (folder / "replaced/2/ida1-order.csv").read_bytes() == sent and not (folder / "ida1.csv").exists()
    assert by_block(offer(folder=folder, gate="down"), "up_mw") == [2.25] * 6  # That gate knows only the offer.


def test_a_result_is_read_from_an_order_that_a_spreadsheet_saved_or_from_a_table(folder, tmp_path):
    order = pd.read_csv(folder / "up-order.csv").assign(accepted_mw=[0, 1.5, 2.25, 0, 0, 0.75], start="05.11.2024")
    order[::-1].to_csv(tmp_path / "up.csv", sep=";", decimal=",", index=False)
    table = frame(start="2024-11-05", down_mw=np.repeat([0.75, 0], 12))
    offers = offer(folder=folder, accepted=[tmp_path / "up.csv", table])
    assert by_block(offers, "up_mw") == [0, 1.5, 2.25, 0, 0, 0.75] and by_block(offers, "down_mw")[2:4] == [0.75, 0]


def test_a_wrong_result_is_refused_and_changes_nothing(folder):
    record, order = (folder / "day.json").read_bytes(), pd.read_csv(folder / "up-order.csv")
    filled = order.assign(accepted_mw=0)
    for result, cause in [
        (3, "3 MW of up at 2024-11-05 00:00 UTC, where 2.25 MW were offered"),
        (1, "lots of 0.75 MW"),
        ([0.75] * 5, "one for each of 6 periods"),
        (np.nan, "must be MW"),
        ("half", "half is not a file"),
        (order, "no column accepted_mw"),
        (filled[1:], "no row for period 1"),
        (pd.concat([filled, filled[:1]]), "period 1 twice"),
        (order.assign(accepted_mw=[0] * 5 + [np.nan]), "period 6: accepted_mw has no number"),
        (filled.assign(product="down"), "given the order of down"),
        (filled.assign(start=order.start.str.replace("-05T", "-04T")), "order of another day"),
        (frame(start="2024-11-05", up_mw=[0.75] * 5 + [0] * 19), "change at 2024-11-05 05:00"),
        (frame(start="2024-11-05", up_mw=np.zeros(23)), "no up_mw at 2024-11-05 23:00"),
    ]:
        with pytest.raises(InputError, match=cause):
            offer(folder=folder, accepted={"up": result, "down": "all"})
    for arguments, cause in [
        ({"accepted": "prices"}, "no price_down_marginal"),
        ({"accepted": {"up": "all"}, "gate": "down"}, "up, whose results are not out"),
        ({"day": DAY.shift(1, "D")}, "holds 2024-11-05"),
        ({"plant": PLANT.with_settings({"ida1.count": 0})}, "with the gates up, down, day_ahead, ida1"),
        ({"day": DAY.assign(price_up=12), "accepted": "all"}, "price_up_marginal is 10 at .* 04:00 UTC, below the 12"),
    ]:
        with pytest.raises(InputError, match=cause):
            offer(folder=folder, **arguments)
    assert (folder / "day.json").read_bytes() == record
    for text, cause in (("{", "damaged"), (json.dumps({"version": 2}), "version 2")):
        (folder / "day.json").write_text(text)
        with pytest.raises(InputError, match=cause):
            offer(folder=folder)


def test_an_edit_is_never_ignored(folder, tmp_path):
    offer(folder=folder, accepted="all")
    written = pd.read_csv(folder / "day_ahead.csv")
    at_ida1 = partial(offer, gate="ida1")
    for column in ("offer_mw", "day_ahead_mw", "position_mw"):
        with pytest.raises(InputError, match=f"disagrees with itself: at 2024-11-05 00:00 UTC.*{column} is 0.2"):
            at_ida1(committed=written.assign(**{column: written[column].replace(0.3, 0.2)}))
    with pytest.raises(InputError, match=r"offer_price is 15 and down_asked is 14.01"):
        offer(committed=pd.read_csv(folder / "down.csv").assign(offer_price=15), accepted="all")
    with pytest.raises(InputError, match="results of up, down are out"):
        offer(committed=folder / "down.csv")
    with pytest.raises(InputError, match="no column that names a product"):
        at_ida1(committed=written[["time", "offer_mw"]])
    written.replace(0.3, 0.2).to_csv(folder / "day_ahead.csv", index=False)
    with pytest.raises(InputError, match=r"day_ahead.csv was edited"):
        offer(folder=folder)
    assert offer(folder=folder, committed=folder / "day_ahead.csv").table.position_mw.iloc[0] == 0.5


def test_price_steps_become_orders_and_clear_at_the_published_price(tmp_path):
    class Steps(Asks):
        def offer(self, gate, view):
            return Curve(np.repeat([[-0.4], [0.3], [0.5]], 24, axis=1)) if gate.product == "day_ahead" else None

    plant = PLANT.with_settings({"reserve.count": 0, "market.offer_prices": [17.5, 60]})
    day = frame(start="2024-11-05", price_da_forecast=50, price_da=[17.49, 17.5, 60] * 8)
    next_offer = partial(offer, day, plant, policy=Steps())
    order = next_offer(folder=tmp_path).order
    assert order[order.period == 1][["mw", "limit_price"]].to_numpy().tolist() == [
        [-0.4, 17.49],
        [0.3, 17.5],
        [0.2, 60],
    ]
    for source in ({"gate": "ida1", "committed": tmp_path}, {"folder": tmp_path}):
        assert next_offer(accepted="prices", **source).table.day_ahead_mw[:3].tolist() == [-0.4, 0.3, 0.5]


@settings(max_examples=40, derandomize=True)
@given(st.lists(st.integers(-9, 9), min_size=3, max_size=3), st.integers(-499, 3999))
def test_a_periods_orders_clear_as_its_curve_does(bands, price):
    bands, steps = np.sort(bands), (0, 17)
    rows = orders._energy_orders(bands, steps, orders.USUAL_PRICE_LIMITS)
    for cleared in (price, -1, 0, 16, 17):
        sold = sum(mw for mw, limit in rows if (cleared >= limit if mw > 0 else cleared <= limit))
        assert sold == bands[np.searchsorted(steps, cleared, side="right")]


@pytest.mark.parametrize(("date", "hours", "offsets"), [("2025-03-30", 23, "12"), ("2025-10-26", 25, "21")])
def test_an_order_follows_the_clock_on_the_day_that_it_changes(date, hours, offsets):
    day = frame(30, pd.Timestamp(date) - pd.Timedelta(days=1), price_da_forecast=np.full(144, 50), price_up_forecast=9)
    plant = PLANT.with_settings({"market.auction_minutes": 60, "down.count": 0})
    at = partial(offer, day, plant, date=date, timezone="Europe/Berlin")
    blocks, periods = at(gate="up").order, at(committed={"up": 0}, price_limits=(-150, 900)).order
    assert blocks.iloc[0, 2:4].tolist() == [f"{date}T00:00+0{offsets[0]}:00", f"{date}T04:00+0{offsets[1]}:00"]
    assert (len(blocks), len(periods)) == (6, hours) and periods.iloc[0, 4:].tolist() == [0.3, -150]
    assert at(gate="up", settings={"up.block_hours": 1}).order.start.tolist() == periods.start.tolist()
    assert (pd.to_datetime(periods.end, utc=True) - pd.to_datetime(periods.start, utc=True) == "1h").all()


def test_expected_profit_allows_for_rejection_and_is_nothing_for_no_offer():
    def asking(mw, price):
        policy = type("Fixed", (bidgym.Policy,), {"offer": lambda *_: ReserveBid(mw, price)})()
        return offer(gate="up", policy=policy, day=DAY.assign(price_da_forecast=[10, 90] * 12))

    # Without history the marginal price is lognormal around the forecast of 9, so 50 of 99 draws reach 8.99.
    sure, even, nothing = asking(1.5, 0), asking(1.5, 8.99), asking(0, 5)
    assert by_block(even, "chance_accepted") == [0.505] * 6 and sure.expected_profit < 0
    assert even.expected_profit == pytest.approx(50 / 99 * (24 * 1.5 * 8.99 + sure.expected_profit), rel=0.03)
    assert (nothing.expected_profit, nothing.profit_std) == (0, 0) and nothing.day_profit > 1000
    with pytest.raises(InputError, match="has a price of inf"):
        asking(1.5, np.inf)


def test_an_earlier_offer_counts_by_its_chance_until_its_result_is_out(tmp_path):
    first, second = offer(folder=tmp_path), offer(folder=tmp_path)
    # 14 of 99 lognormal draws around 9 reach 14.01. At a flat price, holding reserve costs nothing.
    each = 14 / 99 * 2.25 * 24 * 14.01
    assert [first.day_profit, second.day_profit, second.expected_profit] == pytest.approx([each, 2 * each, each])


def test_an_earlier_offer_that_is_sure_to_lose_leaves_the_day_as_it_was():
    day, sent = DAY.assign(price_da_forecast=[10, 90] * 12), frame(start="2024-11-05", up_mw=np.full(24, 7.5))
    lost, none = (offer(day, gate="down", committed=each) for each in (sent.assign(up_asked=900), {"up": 0}))
    assert (lost.day_profit, lost.expected_profit) == pytest.approx((none.day_profit, none.expected_profit))


def test_no_reserve_is_offered_as_bid_without_any_price_to_go_by():
    order = offer(DAY[["price_da_forecast"]], gate="up", policy=None).order
    assert not order.mw.any() and order.limit_price.isna().all()


def test_an_offer_at_a_limit_of_0_counts_as_sold():
    sent = frame(start="2024-11-05", up_mw=np.repeat([1.5, 0], 12), up_asked=np.repeat([0, 7], 12), down_mw=0)
    assert by_block(offer(committed=sent), "held_up_mw") == [1.5] * 3 + [0] * 3


def test_commitments_are_checked_as_results_are_and_a_missing_price_is_noted():
    for megawatts, cause in ((2.2, "2.2 MW of up.*lots of 0.75"), ([1.5, 0] * 12, "up change at 2024-11-05 01:00")):
        with pytest.raises(InputError, match=f"--committed has {cause}"):
            offer(committed={"up": megawatts, "down": 0})
    (note,) = (each for each in offer(committed={"up": 1.5, "down": 0}).notes if "without a price" in each)
    assert "counts them at price_up" in note


def test_a_skipped_day_ahead_gate_is_to_be_offered_first(folder):
    with pytest.raises(InputError, match="Offer that first, with --gate day_ahead"):
        offer(folder=folder, gate="ida1", accepted="all")
    assert offer(folder=folder, gate="ida1", accepted=["all", {"day_ahead": "none"}]).gate == "ida1"


def test_the_print_starts_with_what_is_traded_and_explains_opposite_signs(capsys):
    plant = PLANT.with_settings(
        {"reserve.count": 0, "ida1.closes": "10:00", "ida1.same_day": True, "ida1.delivers_from": "12:00"}
    )
    offers = offer(plant=plant, gate="ida1", state=None, state_now=HALF_FULL, committed={"day_ahead": 0})
    _print(replace(offers, stored_change_mwh=0.5, stored_value=-31))
    printed = capsys.readouterr().out
    assert "T12:00" in printed and "T11:00" not in printed and "by -31, each as a mean" in printed
    assert "a missing MWh costs more" in printed


def test_the_command_keeps_a_day_and_plots_the_reserve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bidgym.write_plant(PLANT, "site.toml")
    DAY.to_csv("day.csv")
    command = ["bid", "site.toml", "--forecast", "day.csv", "--state", "battery.level=10", "--day", "day", "--json"]
    results = ["--gate", "day_ahead", "--accepted", "up=0.75,0,0,0,0,1.5", "--accepted", "down=none"]
    printed = json.loads(CliRunner().invoke(app, [*command, *results], catch_exceptions=False).stdout)
    assert [row["up_mw"] for row in printed["table"][::20]] == [0.75, 1.5] and printed["next_gate"] == "ida1"
    assert pd.read_csv("day/day_ahead-order.csv").replace({np.nan: None}).to_dict("records") == printed["order"]
    assert (tmp_path / "day/day_ahead.png").read_bytes().startswith(b"\x89PNG")
    legend = offer(gate="down", committed={"up": 1.5}).figure().axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["up", "down: this offer"]
