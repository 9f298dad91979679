"""The HTML pages. Each holds its own styles, script and pictures, and tells the browser to fetch nothing."""

import base64
from collections.abc import Sequence
from functools import cache

import jinja2

from bidgym.envs.core.ledger import ACCOUNTS
from bidgym.experiments.bridge import BRIDGE_PARTS
from bidgym.experiments.papers.result import Answers
from bidgym.experiments.report.comparison import Comparison, best_policy, inputs_of
from bidgym.experiments.report.drawing import axis_over, chart_data, figure_text, loss_chart, per_cent_text, score_axis
from bidgym.experiments.report.saved import SavedRun
from bidgym.experiments.storage_income import PER_MW_HEADERS
from bidgym.policies.registry import REFERENCES

MARK = '<meta name="generator" content="bidgym">'
"""A tag near the start of every page, by which bidgym knows the pages that it may replace."""


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters |= {
        "figure": figure_text,
        "per_cent": per_cent_text,
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    templates.globals |= {"bridge_parts": BRIDGE_PARTS, "per_mw_headers": PER_MW_HEADERS}
    templates.globals |= {"mark": MARK, "references": REFERENCES, "score_axis": score_axis, "axis_over": axis_over}
    return templates


def run_page(run: SavedRun) -> str:
    shared = {"record": run.record, "inputs": inputs_of(run)}
    if run.is_audit:
        return _templates().get_template("audit.html").render(shared, charts=chart_data(run))
    if not run.is_benchmark:
        return _templates().get_template("reproduction.html").render(shared, files=run.files, answers=_answers(run))
    drawn = {"accounts": ACCOUNTS, "best": best_policy(run), "losses": loss_chart(run), "charts": chart_data(run)}
    return _templates().get_template("benchmark.html").render(shared | drawn, reference=run.reference)


def _answers(run: SavedRun) -> Answers:
    return Answers.of(run.record.get("checks", ()), run.record["claims"])


def overview_page(runs: Sequence[SavedRun]) -> str:
    """A page with a row for each reproduction. Their folders are beside the page."""
    return _templates().get_template("papers.html").render(papers=[(run, _answers(run)) for run in runs])


def comparison_page(comparison: Comparison) -> str:
    rows = [row for run in comparison.runs.values() if run.is_benchmark for row in run.record["policies"].values()]
    return (
        _templates()
        .get_template("comparison.html")
        .render(comparison=comparison, axis=score_axis(rows), answers=_answers)
    )
