"""Every code block in the docs runs, as do the examples, and the docs' links, flags and names exist."""

import importlib
import inspect
import os
import re
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pytest
import typer
from PIL import Image

import bidgym
from bidgym.cli.app import app
from bidgym.envs.assets.base import Asset
from bidgym.envs.markets.base import Market
from bidgym.envs.products.base import Product
from bidgym.envs.registration import ENVIRONMENTS

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXTRAS = ("stable_baselines3", "ray", "minari")
SAME_ON_ANY_MACHINE = ("README", "backtest", "audit")


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    finished = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True, check=False
    )
    assert finished.returncode == 0, finished.stderr[-3000:]
    return finished.stdout


def layout():
    return next(block for block in blocks(README, "text") if block.startswith("bidgym/"))


def with_code():
    return [page for page in PAGES if blocks(page, "(?:python|bash)") and page.stem != "walkthrough"]


@pytest.mark.slow
@pytest.mark.parametrize("page", with_code(), ids=lambda page: page.stem)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    if page.stem in SAME_ON_ANY_MACHINE:
        monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "0")
    code, commands = ("\n".join(blocks(page, language)) for language in ("python", "bash"))
    for extra in EXTRAS:
        if re.search(rf"(import|from) {extra}\b", code) and not find_spec(extra):
            pytest.skip(f"{extra} is not installed")
    # The README saves its policy under this name, and its leaderboard is that of plain `bench`.
    (tmp_path / "mine.py").write_text(code, encoding="utf-8")
    steps = {
        "python": [sys.executable, "mine.py"],
        "bash": ["bash", "-euc", commands + "bidgym bench" * (page == README)],
    }
    languages = dict.fromkeys(re.findall(r"(?m)^```(python|bash)$", page.read_text(encoding="utf-8")))
    printed = "".join(run(steps[language], tmp_path) for language in languages)
    if page.stem in SAME_ON_ANY_MACHINE:
        shown = [block for block in blocks(page, "text") if block != layout()]
        for line in "".join(shown).splitlines():
            assert " ".join(line.split()) in " ".join(printed.split())


def test_no_block_is_left_untried():
    """The README's two commands are `sh`: they install, which `.ci/run` does."""
    for page in PAGES:
        languages = re.findall(r"(?m)^```(\w*)$", page.read_text(encoding="utf-8"))[::2]
        assert [each for each in languages if each not in ("python", "bash", "toml", "text")] == ["sh"] * (
            page == README
        )
        assert all(map(tomllib.loads, blocks(page, "toml")))


@pytest.mark.slow
def test_five_commands_go_from_downloads_to_an_offer(tmp_path):
    script = "\n".join(blocks(ROOT / "docs/walkthrough.md", "bash"))
    assert script.count("bidgym ") == 5
    run([sys.executable, ROOT / "examples/downloads.py"], tmp_path)
    assert "Expected profit" in run(["bash", "-euc", script], tmp_path)
    assert len((tmp_path / "offers.csv").read_text().splitlines()) == 1 + 25
    assert (tmp_path / "report/report.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "example", sorted(set(ROOT.glob("examples/*.py")) - {ROOT / "examples/downloads.py"}), ids=lambda p: p.stem
)
def test_an_example_runs(example, tmp_path):
    few_updates = ["2"] if example.stem == "jax_ppo" else []
    assert run([sys.executable, example, *few_updates], tmp_path).strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.fixture
def script(monkeypatch):
    """Imports a module of scripts/ by its name."""
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module


def test_the_pictures_show_the_tables_on_their_pages(script):
    drawing = script("draw_scores")
    for name, table in {"leaderboard": drawing.read_leaderboard(), "scores": drawing.read_scores()}.items():
        with Image.open(ROOT / f"docs/images/{name}.png") as picture:
            assert picture.info["Description"] == ascii(table), "Run scripts/draw_scores.py."


def test_the_readmes_layout_names_real_packages():
    for name in re.findall(r"(?m)^  (\w+)/", layout()):
        assert (ROOT / "bidgym" / name / "__init__.py").exists()


def test_the_readmes_figures_are_those_of_the_results(script):
    results = script("pages").read_scores()
    findings = README.read_text(encoding="utf-8").split("## What it finds")[1].split("\n## ")[0]
    tasks = "wind-pv-battery", "Denmark 2017"
    expected = [
        *results[tasks[0]]["lookahead"],
        *(results[tasks[0]][name].value for name in ("dp", "gradient", "ppo")),
        *(results[tasks[1]][name].value for name in ("lookahead", "dp", "gradient", "ppo")),
        results["The suite"]["lookahead"].value,
    ]
    assert list(map(float, re.findall(r"\d\.\d+", findings))) == expected
    for name, score in script("draw_scores").read_leaderboard().scores.items():
        if name not in ("oracle", "naive"):
            assert score == pytest.approx(results[tasks[0]][name], abs=0.0056)  # Both are rounded.


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_an_environments_page_accounts_for_every_entry_of_its_spaces(env_id, script):
    pages = script("environment_pages")
    env = pages.started(env_id)
    assert (sum(entries.size for entries in pages.observation_entries(env)),) == env.observation_space.shape
    assert (sum(entries.size for entries in pages.action_entries(env)),) == env.action_space.shape
    assert f"`{env_id.removeprefix('bidgym/')}`" in pages.index()


def test_commands_in_the_text_have_real_flags():
    for page in PAGES:
        for line in re.findall(r"`bidgym (\w[^`]*--[^`]*)`", page.read_text(encoding="utf-8")):
            command, words = typer.main.get_command(app), iter(line.split())
            while hasattr(command, "commands"):
                command = command.commands[next(words)]
            flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
            assert set(re.findall(r"--[a-z][a-z0-9-]*", line)) <= flags, line


@pytest.mark.slow
def test_every_dotted_name_works_after_importing_bidgym_alone(tmp_path):
    texts = [path.read_text(encoding="utf-8") for path in (*PAGES, *ROOT.glob("bidgym/**/*.py"))]
    names = {name for text in texts for name in re.findall(r"(?:`|`with |::: )(bidgym(?:\.\w+)+)", text)}
    names = {name for name in names if find_spec("stable_baselines3") or "vec_env" not in name}
    names = sorted(names - {"bidgym.json"} | {"bidgym.envs.gymnasium_env.BidEnv"})
    assert {"bidgym.progress.show_progress", "bidgym.policies.sb3.as_policy"} <= set(names)
    run([sys.executable, "-c", "\n".join(["import bidgym", *names])], tmp_path)


def test_a_module_is_an_attribute_of_its_package_before_it_is_imported(tmp_path):
    code = "import bidgym; bidgym.data.download.client.Client; assert not hasattr(bidgym.data, 'nothing')"
    run([sys.executable, "-c", code], tmp_path)


def public_calls():
    calls = [getattr(bidgym, name) for name in bidgym.__all__]
    return [*filter(inspect.isfunction, calls), bidgym.testing.check_plant]


@pytest.mark.parametrize("call", public_calls(), ids=lambda call: call.__name__)
def test_a_public_call_documents_its_arguments_result_and_errors(call):
    text, signature = inspect.getdoc(call), inspect.signature(call)
    assert set(re.findall(r"(?m)^    \**(\w+):", text.partition("Args:")[2])) >= set(signature.parameters)
    assert "Raises:" in text and ("Returns:" in text or signature.return_annotation is None)
    assert re.search(rf"(?m)^::: bidgym\.(testing\.)?{call.__name__}$", (ROOT / "docs/reference.md").read_text())


@pytest.mark.parametrize("base", [Asset, Market, Product])
def test_every_hook_has_a_docstring(base):
    hooks = {name: each for name, each in vars(base).items() if isinstance(each, property) or inspect.isfunction(each)}
    assert [name for name, hook in hooks.items() if not name.startswith("_") and not hook.__doc__] == []


def test_every_flag_that_a_message_names_exists():
    commands, flags = [typer.main.get_command(app)], {"--help", "--head"}  # the second is Ray's
    for command in commands:
        commands += getattr(command, "commands", {}).values()
        flags |= {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    for path in ROOT.glob("bidgym/**/*.py"):
        assert set(re.findall(r"(?<![\w(-])--[a-z][a-z0-9-]*", path.read_text(encoding="utf-8"))) <= flags, path
