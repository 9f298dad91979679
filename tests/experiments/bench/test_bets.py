"""The profit from energy that is traded in one auction and traded back in another."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import frame

import bidgym
from bidgym.envs.core.trace import Trace
from bidgym.envs.products.intraday import Intraday
from bidgym.experiments.bench.evaluation import bet_figures

AUCTIONS = Intraday(name="first", closes="15:00", fee=0.3), Intraday(name="second", closes="22:00")
PLANT = replace(bidgym.load_plant("battery"), products=AUCTIONS)
NAMES = "day_ahead", "first", "second"


class Betting(bidgym.Policy):
    def offer(self, gate, view):
        megawatts = {"day_ahead": 3.7, "first": -5.2, "second": 0.6}[gate.product]
        return megawatts * (np.arange(96) == 41)


def test_bets_by_hand_in_the_table_and_the_report(tmp_path):
    table = frame(15, price_da=np.full(96 * 4, 61.0), price_rt=61, price_first=47.5, price_second=83)
    result = bidgym.bench(PLANT, table, [Betting()], episode_days=1)
    # For a quarter of an hour it sells 4.3 MW and buys 5.2, so it trades 4.3 MW back at 47.5 and the fee.
    row = result.table.loc["Betting"]
    assert (row.bets, row.bet_mwh) == pytest.approx(((3.7 * 61 + 0.6 * 83 - 4.3 * 47.8) / 4, 4.3 / 4))
    assert result.table.bets["naive"] == 0
    bidgym.save(result, tmp_path / "run")
    assert "Bets between auctions" in (tmp_path / "run/report.html").read_text("utf-8")


def figures(megawatts, prices):
    book = {name: np.array([[each]]) for name, each in zip(NAMES, megawatts, strict=True)}
    parts = {f"{name}.income": book[name] * price for name, price in zip(NAMES, prices, strict=True)}
    return bet_figures(PLANT, Trace._make([None] * len(Trace._fields))._replace(book=book, parts=parts), 1.0)


THREE = st.tuples(*[st.integers(-99, 99).map(lambda tenths: tenths / 10)] * 3)


@given(THREE, THREE, st.floats(-500, 500))
def test_a_bet_gains_only_by_the_differences_between_prices(megawatts, prices, shift):
    assert figures(megawatts, np.add(prices, shift)) == pytest.approx(figures(megawatts, prices), abs=1e-9)
    assert figures(np.abs(megawatts), prices) == {"bets": 0, "bet_mwh": 0}
    first, second, _ = megawatts
    closed = first, second, -first - second
    assert figures(closed, prices)["bets"] == pytest.approx(np.dot(closed, prices), abs=1e-9)
