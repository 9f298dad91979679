"""The checks of each paper's model, and `bidgym reproduce` as a command."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import bidgym
from bidgym.cli.app import app
from bidgym.envs import loading
from bidgym.experiments import papers
from bidgym.experiments.papers.result import FROM_PRINT, INDEPENDENT, Check, Claim, Reproduction
from bidgym.lazy import load
from bidgym.notebook import new_figure

WRONG = {
    "wind-pv": {"market.imbalance_fee": 0.37},
    "wind-csp": {"csp.max_heat": 124},
    "wind-solar-pumped": {"market.smoothing": 0.29},
    "wind-hydro": {"wind.marginal_cost": 0.37},
    "hydro-smelter": {"thermal.capacity": 101},
}
"""Settings under which a model is no longer the paper's."""


def checks_of(system):
    return load(f"bidgym.experiments.papers.{system.replace('-', '_')}.checks:checks")()


@pytest.mark.slow
@pytest.mark.parametrize("system", papers.PAPERS)
def test_the_model_passes_its_checks_and_a_wrong_one_does_not(system, monkeypatch):
    checks = checks_of(system)
    assert [check.text for check in checks if not check.agrees] == []
    assert {check.source for check in checks} >= {FROM_PRINT, INDEPENDENT}
    monkeypatch.setattr(loading, "load", lambda preset: lambda: load(preset)().with_settings(WRONG[system]))
    assert not all(check.agrees for check in checks_of(system))


@pytest.fixture
def made_up(monkeypatch, tmp_path):
    """Each study gives a small result at once."""
    monkeypatch.chdir(tmp_path)
    result = Reproduction(
        system="",
        paper="A <paper>",
        data="a table",
        fingerprint="f00d",
        differences=("Other prices.",),
        tables={"Offers": pd.DataFrame({"Ours": [1.5]}, pd.Index(["a"], name="Case"))},
        claims=(Claim("It pays.", False, "+1 (−2 to +4)", "inconclusive", hangs_on=("It hangs on the <head>.",)),),
        figures={"A day": new_figure()[0]},
        checks=(Check("Its power", 3.004, 3, 0.005), Check("Its profit", 7, 7, 0, INDEPENDENT)),
        recovered=("Table 1's mean.",),
        implemented="Both stages.",
        schedule_figure="A day",
    )
    monkeypatch.setattr(papers, "reproduce", lambda system, *_, **__: replace(result, system=system))


def test_the_terminal_and_the_page_give_both_answers_first(made_up):
    printed = CliRunner().invoke(app, ["reproduce", "wind-pv"]).stdout.splitlines()
    assert printed[1].startswith("Is its model implemented rightly? Yes: it gives 1 of 1")
    assert printed[2].startswith("Do its claims hold on a table? Of 1, 0 hold, 1 is inconclusive.")
    page = Path("results/wind-pv/report.html").read_text()
    order = ("Yes: it gives", "Of 1, 0 hold", "Its power", "It hangs on the &lt;head&gt;.", "Table 1&#39;s mean.")
    assert [page.index(text) for text in order] == sorted(page.index(text) for text in order)


def test_without_a_system_all_five_share_a_page(made_up):
    finished = CliRunner().invoke(app, ["reproduce", "--json", "--out", "all"])
    assert list(json.loads(finished.stdout)) == list(papers.PAPERS)
    page = Path("all/papers.html").read_text()
    assert page.count("data:image/png") == page.count("Both stages.") == page.count("A &lt;paper&gt;") == 5
    assert all(
        f'href="{name}/report.html"' in page and Path("all", name, "report.html").exists() for name in papers.PAPERS
    )


def test_a_page_of_the_users_stops_the_run_before_any_work(made_up):
    Path("papers.html").write_text("Mine")
    finished = CliRunner().invoke(app, ["reproduce", "--out", "."])
    assert "papers.html is in the way" in str(finished.exception)
    assert [path.name for path in Path().iterdir()] == ["papers.html"]


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        ("wind-pv", {"seed": 1}, "--seed applies only to wind-hydro and hydro-smelter"),
        ("wind-hydro", {"days": 5}, "--days applies only to"),
        ("wind-csp", {"days": 0}, "--days is 0"),
        ("hydro-smelter", {"seed": -1}, "--seed is -1"),
    ],
)
def test_a_studys_own_options_are_checked(system, options, message):
    with pytest.raises(bidgym.InputError, match=message):
        bidgym.reproduce(system, **options)
