"""The pages in a real browser, offline."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import harsh_table

import bidgym
from bidgym.experiments.bench.evaluation import Run
from bidgym.experiments.report import report, save

ODD_NAME = '</script><img src=x onerror="document.title=1"> & {{ 7*7 }} <!--'
LONG_NAME = "runs/" + "a_long_name_" * 9


class Half(bidgym.Policy):
    def bid(self, view):
        return 0.5 * view.output_forecast


@pytest.fixture(scope="module")
def result():
    plant = replace(bidgym.load_plant("wind-pv-battery", {"battery.name": ODD_NAME.replace(".", "")}), name=ODD_NAME)
    policies = {ODD_NAME: Half(), LONG_NAME: Half(), "__proto__": Half()}
    table = replace(harsh_table(8, 30), name=ODD_NAME, currency="<i>€")
    return bidgym.bench(plant, table, policies, episode_days=2, test_from="2024-06-07")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed: it is in `dev`")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"])


@pytest.fixture
def visit(browser):
    """Open a page. It must ask for nothing, and raise no error."""
    page, trouble = browser.new_page(offline=True), []
    page.on("pageerror", trouble.append)
    page.on("console", trouble.append)

    def open_page(path, width=1200):
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert trouble == []


@pytest.mark.slow
@pytest.mark.parametrize("width", [340, 1200])
@pytest.mark.parametrize("compared", [False, True])
def test_names_stay_text_and_the_page_fits(result, visit, tmp_path, width, compared):
    path = save(result, tmp_path / "<img src=x>")
    if compared:
        path = report(path.parent, save(result, tmp_path / "other").parent, out=tmp_path).pages[0]
    page = visit(path, width)
    assert page.locator("img, i:not(:empty)").count() == 0
    assert ODD_NAME in [text.strip() for text in page.locator("tbody th").all_inner_texts()]
    assert page.evaluate("document.documentElement.scrollWidth") == width
    if not compared:
        assert page.inner_text("h1") == f"{ODD_NAME} on {ODD_NAME}"
        assert set(page.locator("#policy option").all_inner_texts()) == {
            ODD_NAME,
            LONG_NAME,
            "__proto__",
            "naive",
            "asset-backed",
        }


def number(text):
    return float(text.replace(",", "").replace("−", "-"))


@pytest.mark.slow
def test_the_reader_chooses_a_policy_and_a_day(result, visit, tmp_path):
    page = visit(save(result, tmp_path))
    totals = [number(text) for text in page.locator("#cumulative-chart .legend b").all_inner_texts()]
    gains = [row["profit"] - result.policies["naive"]["profit"] for row in result.policies.values()]
    assert totals == pytest.approx(gains, abs=0.6)

    page.select_option("#policy", label="__proto__")
    page.select_option("#date", label="2024-06-09")
    page.click("#later")
    assert page.is_disabled("#later")
    assert page.locator("#day-charts path.line").count() == 3 + 2 + 2 + 2
    page.click("#day summary")
    shown = np.array(
        [list(map(number, row.split()[1:])) for row in page.locator("#day-table tbody tr").all_inner_texts()]
    )
    day = harsh_table(8, 30).frame.loc["2024-06-10"]
    assert shown[:, :3] == pytest.approx(day[["price_da", "price_surplus", "price_shortfall"]].to_numpy(), abs=0.0051)
    assert shown[:, 4] == pytest.approx(25 * (day.wind_forecast + day.solar_forecast).to_numpy(), abs=0.051)
    best = result.oracle.trace
    oracles = np.transpose([values[1, 48:] for values in (best.position, best.delivered, best.stored)])
    assert shown[:, 3::2] == pytest.approx(oracles, abs=0.051)

    page.locator("#regret-chart svg[role=img]").focus()
    page.keyboard.press("Home")
    page.keyboard.press("Enter")
    assert page.input_value("#date") == "2024-06-07"
    page.click("#worst")
    lost = result.daily_profit("oracle") - result.daily_profit("__proto__")
    assert page.input_value("#date") == f"2024-06-{7 + lost.argmax():02}"


def test_a_run_with_nothing_to_gain_has_no_scores_and_still_draws(visit, tmp_path):
    nothing = {"wind.capacity": 0, "pv.capacity": 0}
    result = bidgym.bench("wind-pv", harsh_table(2), [], settings=nothing, episode_days=1, split_by="chronological")
    page = visit(save(result, tmp_path))
    assert "there are no scores" in page.inner_text("#leaderboard")
    assert "NaN" not in page.inner_html("main")


@pytest.mark.slow
def test_ten_policies_on_91_days_of_quarter_hours_stay_small(tmp_path):
    result = bidgym.bench("wind-pv", harsh_table(98, 15), [], test_from="2024-06-10")
    random, trace = np.random.default_rng(0), result.trace("naive")
    for name in "abcdefg":
        noise = {key: random.uniform(0, 99, trace.profit.shape) for key in ("position", "delivered", "stored")}
        result.runs[name] = [Run(trace._replace(**noise))]
    assert save(result, tmp_path).stat().st_size < 1_500_000
