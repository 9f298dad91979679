"""The docs' `python` and `bash` blocks and the examples run, and the docs' links and flags exist."""

import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import typer

from bidgym.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXTRAS = ("stable_baselines3", "ray")


def blocks(page, language):
    return "\n".join(re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8")))


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    finished = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True, check=False
    )
    assert finished.returncode == 0, finished.stderr[-3000:]
    return finished.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem)
def test_a_pages_code_runs(page, tmp_path):
    code = blocks(page, "python")
    for extra in EXTRAS:
        if re.search(rf"(import|from) {extra}\b", code) and not find_spec(extra):
            pytest.skip(f"{extra} is not installed")
    # The README saves its policy under this name.
    (tmp_path / "mine.py").write_text(code, encoding="utf-8")
    run([sys.executable, "mine.py"], tmp_path)
    run(["bash", "-euc", blocks(page, "bash")], tmp_path)


def test_five_commands_go_from_downloads_to_an_offer(tmp_path):
    script = blocks(ROOT / "docs/walkthrough.md", "bash")
    assert script.count("bidgym ") == 5
    run([sys.executable, ROOT / "examples/downloads.py"], tmp_path)
    assert "Expected profit" in run(["bash", "-euc", script], tmp_path)
    assert len((tmp_path / "offers.csv").read_text().splitlines()) == 1 + 25
    assert (tmp_path / "report/report.html").exists()


@pytest.mark.parametrize(
    "example", sorted(set(ROOT.glob("examples/*.py")) - {ROOT / "examples/downloads.py"}), ids=lambda p: p.stem
)
def test_an_example_runs(example, tmp_path):
    assert run([sys.executable, example], tmp_path).strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_commands_that_are_only_shown_have_real_flags():
    for page in PAGES:
        for line in re.findall(r"(?m)^bidgym (.*)", blocks(page, "sh").replace("\\\n", " ")):
            command, words = typer.main.get_command(app), iter(line.split())
            while hasattr(command, "commands"):
                command = command.commands[next(words)]
            flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
            assert set(re.findall(r"--[a-z][a-z0-9-]*", line.partition(" #")[0])) <= flags, line


def test_every_flag_that_a_message_names_exists():
    commands, flags = [typer.main.get_command(app)], {"--help", "--head"}  # the second is Ray's
    for command in commands:
        commands += getattr(command, "commands", {}).values()
        flags |= {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    for path in ROOT.glob("bidgym/**/*.py"):
        assert set(re.findall(r"(?<![\w(-])--[a-z][a-z0-9-]*", path.read_text(encoding="utf-8"))) <= flags, path
