"""Files of trades and of meter readings, as people write them, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import frame

import bidgym
from bidgym import InputError
from bidgym.envs.plant_file import plant_from_document
from bidgym.notes import cautions

PLANT = plant_from_document(
    {
        "version": 1,
        "grid": {"capacity": 9},
        "asset": [{"kind": "battery", "power": 4, "capacity": 40}],
        "market": {"kind": "single", "auction_minutes": 60},
        "intraday": [{"name": "ida3", "closes": "00:30", "same_day": True, "delivers_from": "02:00"}],
        "reserve": [{"name": "fcr", "block_hours": 2, "energy_hours": 0.25}],
    }
)
HEADER = "time,end,product,mw,price\n"
METER = "time,battery_mw\n" + "".join(f"2024-06-03T{step // 4:02}:{step % 4 * 15:02}Z,0\n" for step in range(16))


def audit(folder, trades=HEADER, meter=METER, first="2024-06-03", steps=16, **options):
    for name, text in (("trades.csv", trades), ("meter.csv", meter)):
        (folder / name).write_text(text)
    data = frame(15, first, price_da=np.full(steps, 50), price_rt=50, price_ida3=60, price_fcr=8)
    return bidgym.audit(
        PLANT, data, folder / "trades.csv", folder / "meter.csv", state={"battery.level": 20}, **options
    )


def recorded(result, column):
    return result.steps.query("policy == 'recorded'")[column].tolist()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HEADER + "2024-06-03T01:00Z,2024-06-03T03:00Z,day_ahead,-1.5,42.5\n", {}),
        ("Time;End;Product;Volume [kW];Price [ct/kWh]\n03.06.2024 01:00;03.06.2024 03:00;Day-ahead;-1500;4,25\n", {}),
        ("Date,From,To,Market,Side,MWh,Price\n2024-06-03,01:00,03:00,DA,Buy,3,42.5\n", {}),
        (HEADER + "2024-06-03T03:00+02:00,2024-06-03T05:00+02:00,day_ahead,-1.5,42.5\n", {}),
        (
            "time,end,book,net,fill\n2024-06-03 01:00,2024-06-03 03:00,day_ahead,-1500,42.5\n",
            {"columns": ["product=book", "mw=net [kW]", "price=fill"]},
        ),
    ],
)
def test_one_trade_in_many_forms(tmp_path, text, options):
    result = audit(tmp_path, text, timezone="UTC", **options)
    assert recorded(result, "day_ahead_mw") == [0] * 4 + [-1.5] * 8 + [0] * 4
    assert result.ledger["day_ahead"] == pytest.approx(-3 * 42.5)


def test_a_midnight_after_another_products_last_hour_is_not_the_next_day(tmp_path):
    trades = HEADER + "2024-06-03 23:00,2024-06-03 24:00,day_ahead,1,\n2024-06-03 00:00,2024-06-03 02:00,fcr,2,\n"
    result = audit(tmp_path, trades, frame(15, battery_mw=np.zeros(96)).to_csv(), steps=96, timezone="UTC")
    assert recorded(result, "fcr_mw") == [2] * 8 + [0] * 88
    assert recorded(result, "day_ahead_mw") == [0] * 92 + [1] * 4


def test_trades_on_the_night_when_the_clocks_go_back(tmp_path):
    hours = [("01", "02", 1), ("02", "03", 2), ("02", "03", 3), ("03", "04", 4)]
    trades = HEADER + "".join(f"2024-10-27 {a}:00,2024-10-27 {b}:00,day_ahead,{mw},\n" for a, b, mw in hours)
    trades += "2024-10-27 00:00,2024-10-27 04:00,fcr,0.5,\n"
    meter = frame(15, "2024-10-26T22:00", battery_mw=np.zeros(20)).to_csv()
    result = audit(tmp_path, trades, meter, "2024-10-26T22:00", 20, timezone="Europe/Berlin")
    assert recorded(result, "day_ahead_mw")[::4] == [0, 1, 2, 3, 4]
    assert recorded(result, "fcr_mw") == [0.5] * 20
    assert "its first pass has line 3, and its second line 4" in " ".join(cautions(result.notes))


@given(st.permutations([(0, 2, 1.25), (1, 4, -0.5), (1, 2, 0.75), (3, 4, 2.0)]))
def test_rows_add_up_in_any_order(rows):
    times = pd.date_range("2024-06-03", periods=5, freq="h", tz="UTC")
    trades = pd.DataFrame([(times[a], times[b], "day_ahead", mw) for a, b, mw in rows], columns=HEADER.split(",")[:4])
    data = frame(price_da=[10, 20, 30, 40], price_rt=0, price_ida3=60, price_fcr=8)
    result = bidgym.audit(PLANT, data, trades, frame(battery_mw=np.zeros(4)))
    assert recorded(result, "day_ahead_mw") == [1.25, 1.5, -0.5, 1.5]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-06-03T01:00Z,,frc,1,", "line 3: Unknown product 'frc'. Did you mean 'fcr'"),
        ("2024-06-04T01:00Z,,day_ahead,1,", "line 3: this trade, 2024-06-04 01:00 UTC to .* is outside the data"),
        ("2024-06-03T01:00Z,2024-06-03T03:00Z,fcr,1,", "line 3: .* across the block from .* 00:00 UTC to .* 02:00"),
        ("2024-06-03T02:00Z,,day_ahead,1,", "line 3: .* across the block from .* 02:00 UTC to .* 03:00"),
        ("2024-06-03T02:05Z,,ida3,1,", "line 3: .* is not whole steps"),
        ("2024-06-03T01:45Z,,ida3,1,", "line 3: no auction of ida3"),
        ("2024-06-03T02:00Z,2024-06-03T04:00Z,fcr,-1,", "line 3: .* less than 0 MW of fcr"),
        ("2024-06-03T02:00Z,2024-06-03T01:00Z,ida3,1,", "line 3, column 'end': .* no time after"),
        ("2024-06-03T02:00Z,,ida3,1,#N/A", "line 3, column 'price': '#N/A' is a spreadsheet's error"),
        ("2024-06-03T02:00Z,soon,ida3,1,", "line 3, column 'end': 'soon' is not a date"),
        ("2024-06-03T02:00Z,,ida3,,55", "line 3, column 'mw': '' is no quantity"),
    ],
)
def test_a_bad_trade_is_named_by_its_line(tmp_path, row, message):
    with pytest.raises(InputError, match=f"trades.csv, {message}"):
        audit(tmp_path, f"{HEADER}2024-06-03T00:00Z,2024-06-03T01:00Z,day_ahead,1,\n{row}\n")


def test_a_price_under_another_header_is_not_passed_over(tmp_path):
    with pytest.raises(InputError, match="--map 'price=Fill price'"):
        audit(tmp_path, "time,product,mw,Fill price\n2024-06-03T02:00Z,ida3,1,55\n")


def test_sides_and_ends_under_other_headers_are_not_passed_over(tmp_path):
    with pytest.raises(InputError, match="--map 'side=Action'"):
        audit(tmp_path, "time,product,mw,Action\n2024-06-03T02:00Z,ida3,1,BUY\n")
    result = audit(tmp_path, "time,product,mw,finish\n2024-06-03T02:00Z,ida3,1,2024-06-03T03:00Z\n")
    assert "--map 'end=finish'" in " ".join(cautions(result.notes))


def test_a_price_for_a_whole_block(tmp_path):
    trades = "time,end,product,mw,price\n2024-06-03T00:00Z,2024-06-03T02:00Z,fcr,1.5,16\n"
    assert "paid 24 more than its auctions" in " ".join(cautions(audit(tmp_path, trades).notes))
    assert audit(tmp_path, trades, columns="price=price [currency/MW/block]").ledger["reserve"] == pytest.approx(24)


def test_cancelled_trades_are_not_settled(tmp_path):
    trades = "time,product,mw,status\n2024-06-03T02:00Z,ida3,1,Done\n2024-06-03T02:15Z,ida3,2,Cancelled\n"
    with pytest.raises(InputError, match="--where 'status=VALUE'"):
        audit(tmp_path, trades)
    assert sum(recorded(audit(tmp_path, trades, where="status=Done"), "ida3_mw")) == 1


def test_where_goes_to_the_files_that_have_its_column(tmp_path):
    frame(price_da=[10, 20], price_rt=0, price_ida3=60, price_fcr=8).to_csv(tmp_path / "data.csv")
    meter = pd.concat([frame(battery_mw=[value, 0]).assign(site=site) for site, value in (("a", 1), ("b", 2))])
    assert recorded(bidgym.audit(PLANT, tmp_path / "data.csv", None, meter, where="site=b"), "battery_mw") == [2, 0]
    with pytest.raises(InputError, match="Unknown --where column"):
        bidgym.audit(PLANT, tmp_path / "data.csv", None, meter, where="place=b")


def test_a_period_may_not_cut_an_hour_of_the_auction(tmp_path):
    with pytest.raises(InputError, match="00:15 UTC, within a day-ahead auction's period"):
        audit(tmp_path, start="2024-06-03T00:15Z", end="2024-06-03T03:15Z")


def test_trades_outside_a_chosen_period_are_counted(tmp_path):
    trades = HEADER + "2024-06-03T01:00Z,2024-06-03T03:00Z,day_ahead,1,\n2024-07-01T00:00Z,,ida3,1,\n"
    result = audit(tmp_path, trades, start="2024-06-03T02:00Z")
    assert recorded(result, "day_ahead_mw") == [1] * 4 + [0] * 4
    assert "Of the 2 trades, the audited period leaves out 1." in result.notes


@pytest.mark.parametrize(
    ("meter", "options"),
    [
        (frame(15, battery_kwh=np.repeat([250, -125], 8)), {}),
        (frame(5, battery_kw=np.r_[np.tile([700, 1000, 1300], 8), np.full(24, -500)]), {}),
        (frame(15, "2024-06-03T00:15", battery_mw=np.repeat([1, -0.5], 8)), {"meter_stamps": "end"}),
        (frame(15, P=np.repeat([1000, -500], 8)), {"columns": "battery_mw=P [kW]"}),
    ],
)
def test_one_meter_in_many_forms(tmp_path, meter, options):
    assert recorded(audit(tmp_path, meter=meter.to_csv(), **options), "battery_mw") == pytest.approx(
        [1] * 8 + [-0.5] * 8
    )


@pytest.mark.parametrize(("header", "value"), [("battery_level_kwh", 20_400), ("Battery level [%]", 51)])
def test_a_level_is_no_rate(tmp_path, header, value):
    meter = frame(15, battery_mw=np.zeros(16), **{header: value}).to_csv()
    assert recorded(audit(tmp_path, meter=meter), "stored_mwh") == pytest.approx([20.4] * 16)


@pytest.mark.parametrize(
    ("meter", "message"),
    [
        (METER.replace("01:00Z,0", "01:00Z,"), "meter.csv, line 6, .* no reading for 2024-06-03 01:00 UTC"),
        (METER.replace("2024-06-03T01:00Z,0\n", ""), "meter.csv, line 5, .* follows this one, from 2024-06-03 01:00"),
        (METER.replace("battery_mw", "battery"), "'battery' states no unit"),
        (frame(15, battery_mw=np.zeros(16), battery_level_mwh=75).to_csv(), "line 2, .* above the 40 MWh"),
        (METER.replace("battery_mw", "P"), "no column battery_mw"),
        (frame(60, battery_mw=np.zeros(4)).to_csv(), "meter.csv, line 2, .* lasts 60 minutes"),
        (METER + "2024-06-03T04:00Z,0\n", "but the meter from 2024-06-03 00:00 UTC to 2024-06-03 04:15"),
    ],
)
def test_a_bad_meter_is_refused(tmp_path, meter, message):
    with pytest.raises(InputError, match=message):
        audit(tmp_path, meter=meter)


def test_a_gap_outside_the_period_stops_nothing(tmp_path):
    result = audit(tmp_path, meter=METER.replace("01:00Z,0", "01:00Z,"), start="2024-06-03T02:00Z")
    assert len(result.times) == 8


def test_meter_files_join_but_may_not_overlap():
    data, meter = frame(price_da=[10] * 6, price_rt=0, price_ida3=60, price_fcr=8), frame(battery_mw=np.arange(6) / 2)
    assert recorded(bidgym.audit(PLANT, data, None, [meter[3:], meter[:3]]), "battery_mw") == [0, 0.5, 1, 1.5, 2, 2.5]
    with pytest.raises(InputError, match="another file has a reading for 2024-06-03 02:00"):
        bidgym.audit(PLANT, data, None, [meter[:3], meter[2:]])
