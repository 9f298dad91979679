"""Saving, reading back and comparing runs."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import cli_json, harsh_table, run_cli

import bidgym
from bidgym.envs.plant_file import plant_from_document
from bidgym.errors import InputError
from bidgym.experiments.papers.result import Claim, Reproduction
from bidgym.experiments.report import check_folder, load_run, report, save
from bidgym.experiments.report.folder import slugs
from bidgym.notebook import new_figure


class Shade(bidgym.Policy):
    def __init__(self, share):
        self.share = share

    def bid(self, view):
        return self.share * view.output_forecast


def bench(policies=None, table=None, **options):
    policies = policies or {"half": Shade(0.5), "seeds": [Shade(share) for share in (0.7, 0.8, 0.9)]}
    options = {"episode_days": 1, "test_from": "2024-06-05", "seed": 7} | options
    return bidgym.bench(data=table or harsh_table(6), policies=policies, **options)


@pytest.fixture(scope="module")
def result():
    return bench()


@pytest.fixture
def reproduction():
    figure, axes = new_figure()
    axes.plot([1, 2])
    table = pd.DataFrame({"Ours": [1.5, np.nan], "Paper": [2, 3]}, pd.Index(["=a", "<b>"], name="Case"))
    claims = (Claim("It <pays>.", np.True_, "1 against 0"),)
    extras = {"figures": {"../Offers": figure}, "series": {"Offers": table.reset_index()}}
    return Reproduction("wind-pv", "A paper", "data", "f00d", ("Other prices.",), {"Offers": table}, claims, **extras)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_record_says_how_to_repeat_the_run(result):
    save(result, "a/run")
    record = json.loads(Path("a/run/results.json").read_text(), parse_constant=pytest.fail)
    assert (record["format"], record["version"], record["seeds"]["bootstrap"]) == ("bidgym-run", 1, 7)
    assert record["libraries"]["numpy"] == np.__version__
    assert record["dates"] == ["2024-06-05", "2024-06-06", "2024-06-07", "2024-06-08"]
    again = bidgym.bench(plant_from_document(record["plant_document"]), harsh_table(6), [], **record["settings"])
    assert again.episodes.fingerprint() == record["fingerprint"]
    assert again.policies["oracle"]["profit"] == record["policies"]["oracle"]["profit"]


def test_the_tables_agree_with_each_other_and_with_the_data(result):
    save(result, "run")
    board, losses, days, steps = (pd.read_csv(f"run/{name}.csv") for name in ("leaderboard", "losses", "days", "steps"))
    profit = board.set_index("policy")["profit"]
    assert steps.groupby("policy")["profit"].sum().to_dict() == pytest.approx(profit.to_dict())
    assert losses.groupby("policy")["loss"].sum().to_dict() == pytest.approx(
        (profit["oracle"] - profit).to_dict(), abs=1
    )
    low, middle, high = sorted(days.query("policy == 'seeds'").groupby("run")["profit"].sum())
    assert profit["seeds"] == pytest.approx((low + 4 * middle + high) / 6)
    naive = steps.query("policy == 'naive'")
    source = harsh_table(6).frame.loc[pd.to_datetime(naive["time"])]
    assert naive["price_da"].tolist() == pytest.approx(source["price_da"].tolist(), abs=1e-6)
    assert naive["delivered_mw"].tolist() == pytest.approx(
        list(50 * (source.wind_actual + source.solar_actual)), abs=1e-6
    )
    assert load_run("run/results.json").tables["leaderboard"]["profit"].to_dict() == pytest.approx(profit.to_dict())


def test_a_spreadsheet_reads_no_name_as_a_formula():
    save(bench({"=1+1": Shade(1)}), "run")
    for path in Path("run").glob("*.csv"):
        assert set(pd.read_csv(path)["policy"]) == {"oracle", "asset-backed", "naive", "'=1+1"}


def test_a_reproduction_keeps_every_table_and_figure(reproduction):
    page = save(reproduction, "run").read_text()
    assert set(os.listdir("run")) == {"results.json", "report.html", "offers.csv", "offers-2.csv", "offers.png"}
    assert Path("run/offers.csv").read_text().splitlines() == ["Case,Ours,Paper", "'=a,1.5,2", "<b>,,3"]
    assert Path("run/offers-2.csv").read_text() == Path("run/offers.csv").read_text()
    assert "It &lt;pays&gt;." in page
    assert "data:image/png;base64,iVBOR" in page


@given(st.lists(st.text(max_size=300) | st.sampled_from(["a", "A", "a-2", "..", ""])))
def test_titles_become_different_plain_names(titles):
    names = slugs(titles)
    assert len(set(names)) == len(titles)
    assert all(name and len(name.encode()) < 200 and not set(name) & set("./\\ ") for name in names)


def test_a_new_result_replaces_the_old_and_nothing_of_the_users(result, reproduction):
    save(result, "run")
    mine = {"notes.txt": b"mine", "days.csv": b"edited by hand"}
    for name, content in mine.items():
        Path("run", name).write_bytes(content)
    save(reproduction, "run")
    save(reproduction, "fresh")
    assert contents("run") == contents("fresh") | mine


@pytest.mark.parametrize("name", ["results.json", "report.html", "steps.csv"])
def test_a_users_file_in_the_way_is_refused(result, name):
    Path("run").mkdir()
    Path("run", name).write_text('{"mine": 1}')
    for write in (check_folder, lambda folder: save(result, folder)):
        with pytest.raises(InputError, match=f"{name} is in the way"):
            write("run")
    assert contents("run") == {name: b'{"mine": 1}'}


@pytest.mark.parametrize("existing", [True, False])
def test_an_interruption_at_any_moment_leaves_the_folder_as_it_was(result, reproduction, monkeypatch, existing):
    if existing:
        save(reproduction, "run")
    before, really_replace = {path: path.read_bytes() for path in Path().rglob("*.*")}, os.replace
    for moment in range(100):
        countdown = iter(range(moment, -100, -1))

        def interrupted(source, target, countdown=countdown):
            if next(countdown) == 0:
                raise KeyboardInterrupt
            really_replace(source, target)

        monkeypatch.setattr(os, "replace", interrupted)
        try:
            save(result, "run")
            break
        except KeyboardInterrupt:
            assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before
            assert Path("run").exists() == existing
    assert moment > 4
    assert load_run("run").is_benchmark


def test_a_page_is_redrawn_exactly(result, reproduction):
    for name, each in {"bench": result, "paper": reproduction}.items():
        page = save(each, name)
        drawn = page.read_bytes()
        page.unlink()
        assert report(name, f"./{name}/").pages == (page,)
        assert page.read_bytes() == drawn
    Path("mine.html").write_text("<p>Mine")
    with pytest.raises(InputError, match="in the way"):
        report("bench", out="mine.html")
    assert Path("mine.html").read_text() == "<p>Mine"


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("results.json", lambda old: old[:500], "not valid JSON"),
        ("results.json", lambda old: b"\xff" + old, "not valid JSON"),
        ("results.json", lambda old: b"[]", "not a run that bidgym saved"),
        ("results.json", lambda old: old.replace(b'"version": 1', b'"version": 2', 1), "version 2.*Upgrade"),
        ("results.json", lambda old: old.replace(b'"days": 4', b'"days": 5'), "checksum"),
        ("results.json", None, "Cannot read.*bench --out"),
        ("arrays.npz", lambda old: old[:-1], "arrays.npz is damaged"),
        ("arrays.npz", None, "Cannot read.*arrays.npz"),
    ],
)
def test_damage_and_newer_versions_are_refused(result, name, change, message):
    save(result, "run")
    path = Path("run", name)
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    before = contents("run")
    with pytest.raises(InputError, match=message):
        report("run")
    assert contents("run") == before


def test_runs_on_the_same_days_are_paired(result):
    save(result, "a")
    save(bench({"half": Shade(0.5), "whole": Shade(1)}, settings={"wind.marginal_cost": 16}), "b")
    compared = report("a", "b")
    rows = compared.differences.set_index(["policy", "against_policy"])
    by_day = 50 * harsh_table(6).frame["wind_actual"].to_numpy().reshape(6, 24).sum(axis=1)[2:]  # 1 more a MWh.
    naive = rows.loc["naive", "naive"]
    assert naive["difference"] == pytest.approx(by_day.sum())
    half = 3.182446 * 4 * by_day.std(ddof=1) / 2  # Student's t for a total of four days.
    assert (naive["low"], naive["high"]) == pytest.approx((by_day.sum() - half, by_day.sum() + half))
    assert compared.changes.to_dict("index") == {"wind.marginal_cost": {"a": 17, "b": 16}}
    assert compared.notes == ()
    assert compared.pages == (Path("a/report.html"), Path("b/report.html"), Path("comparison.html"))


@pytest.mark.slow
def test_runs_on_other_data_are_not_paired_and_that_is_said(result, reproduction):
    runs = {
        "a": replace(result, currency="EUR"),
        "stressed": bench(forecast_error=2),
        "later": bench(test_from="2024-06-06"),
        "elsewhere": bench(table=harsh_table(6, seed=1)),
        "pounds": replace(result, currency="GBP"),
        "paper": reproduction,
    }
    for name, each in runs.items():
        save(each, name)
    printed = cli_json("report", *runs, "--out", "pages")
    assert {row["run"] for row in printed["differences"]} == {"stressed"}
    page = Path("pages/comparison.html").read_text()
    for note in (
        "stressed and a share days and day-ahead prices, but other series differ",
        "later and a cover different days, so they are not paired",
        "elsewhere and a have different prices",
        "pounds and a are in different currencies",
        "paper is a reproduction",
    ):
        assert note in page
        assert note in " ".join(printed["notes"])


@pytest.mark.slow
def test_the_command_gives_one_error_for_a_folder_without_a_run():
    finished = run_cli("report", "nowhere")
    assert (finished.returncode, finished.stdout, finished.stderr.count("\n")) == (2, "", 1)
    assert "results.json" in finished.stderr
