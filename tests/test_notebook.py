"""Results at a prompt and in a notebook."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from support import frame

import bidgym
from bidgym.data.table import Table
from bidgym.experiments.sharing.result import Game, split
from bidgym.notebook import Shown, as_written, new_figure
from bidgym.notes import Caution

HOSTILE = "<b>$\\frac$ & co</b>"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Shown):
    name: str
    table: pd.DataFrame
    notes: tuple[str, ...] = ()

    def _title(self):
        return self.name

    def _tables(self):
        return {self.name: self.table, "Nothing": pd.DataFrame()}


def test_numbers_are_rounded_and_only_warnings_are_shown():
    table = pd.DataFrame({"profit": [1234567.8, -0.0001, np.nan], "share": [0.12345, 12.345678, 123.456]})
    text = repr(Result("Three rows", table, notes=("routine", Caution("mind this"))))
    assert " ".join(text.split()) == (
        "Three rows Three rows profit share 1,234,568 0.123 0.000 12.35 - 123.5 Warning: mind this"
    )


def test_a_large_table_is_cut_and_says_so():
    result = Result("Large", pd.DataFrame(np.ones((500, 40))), notes=tuple(Caution(n) for n in range(300)))
    assert len(repr(result)) < 3000
    assert "500 rows x 40 columns" in repr(result)
    assert len(result._repr_html_()) < 10_000


def test_text_stays_text_in_html():
    table = pd.DataFrame({HOSTILE: [HOSTILE]}, index=pd.Index([HOSTILE], name=HOSTILE))
    page = Result(HOSTILE, table, notes=(Caution(HOSTILE),))._repr_html_()
    assert "<b>" not in page
    assert page.count("&lt;b&gt;") == 7


def test_a_figure_shows_without_pyplot_whatever_its_labels():
    figure, axes = new_figure()
    axes.set_title(as_written(HOSTILE))
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.canvas.manager is None


def is_shown(result):
    """Short as text, text in HTML, and drawn."""
    assert len(repr(result)) < 3000
    assert "<b>" not in result._repr_html_()
    figure = result.plot()
    figure.draw_without_rendering()
    return bool(figure.axes)


def test_a_solved_horizon_adds_up_by_day():
    plant = bidgym.load_plant("wind-pv", {"pv.capacity": 0, "wind.marginal_cost": 3})
    solved = bidgym.solve(plant, frame(30, price_da=np.repeat([41, 17], [48, 20]), wind_actual=7))
    assert solved.days["profit"].to_dict() == pytest.approx(
        {pd.Timestamp("2024-06-03", tz="UTC"): 7 * 24 * 38, pd.Timestamp("2024-06-04", tz="UTC"): 7 * 10 * 14}
    )
    assert solved.steps.index[1] == pd.Timestamp("2024-06-03 00:30", tz="UTC")
    assert is_shown(solved)


def test_a_tables_days_are_local_and_weigh_its_scenarios():
    low, high = (frame(start="2024-03-30 23:00", price_da=np.repeat([price, 5], [23, 2])) for price in (10, 50))
    both = pd.concat([low.assign(scenario=0, probability=0.25), high.assign(scenario=1, probability=0.75)])
    table = Table(both, 60, HOSTILE, timezone="Europe/Berlin")
    assert table.days["price_da"].to_list() == [40, 5]
    assert "25 intervals" in repr(table) and is_shown(table)


def test_a_datasets_days_say_their_split():
    table = frame(price_da=np.arange(96), price_da_forecast=1, wind_actual=7, wind_forecast=3)
    dataset = bidgym.load_dataset(bidgym.load_plant("wind-pv", {"pv.capacity": 0}), table, episode_days=1)
    assert dataset.days["split"].to_list() == ["train", "train", "train", "test"]
    assert dataset.days["price_da"].to_list() == [11.5, 35.5, 59.5, 83.5]
    assert dataset.steps.index.equals(table.index)
    assert is_shown(replace(dataset, name=HOSTILE)) and len(repr(dataset.test)) < 100


def test_shares_keep_their_members_names_as_text():
    values = {0: 0.0, 1: 3.0, 2: 5.0, 3: 7.0}
    shares = split(Game([HOSTILE, "_b"], {key: np.array([value]) for key, value in values.items()}, pd.Index(["all"])))
    assert is_shown(shares) and "does better alone" in repr(shares)


def test_a_saved_run_gives_its_days_and_steps_back(tmp_path):
    table = frame(price_da=np.repeat([20, 41], 24), price_da_forecast=30, wind_actual=7, wind_forecast=7)
    settings = {"pv.capacity": 0, "wind.marginal_cost": 3}
    bidgym.save(bidgym.bench("wind-pv", table, policies=["naive"], settings=settings, episode_days=1), tmp_path)
    run = bidgym.load_run(tmp_path)
    day = run.days.set_index("policy").loc["naive"]
    assert (day["date"], day["profit"]) == (pd.Timestamp("2024-06-04"), pytest.approx(7 * 24 * 38))
    assert run.steps["time"].iloc[-1] == pd.Timestamp("2024-06-04 23:00", tz="UTC")
    assert is_shown(run) and is_shown(bidgym.report(tmp_path))
    (tmp_path / "days.csv").write_text("policy,date\n")
    with pytest.raises(bidgym.InputError, match=r"days\.csv is damaged"):
        _ = run.days
