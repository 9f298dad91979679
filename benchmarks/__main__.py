"""Run the benchmarks: `python -m benchmarks [NAME ...] [--write]`. It exits 1 if a target is missed."""

import argparse
import importlib
import sys
from pathlib import Path

from benchmarks.timing import Row
from bidgym.envs.systems import SYSTEMS
from bidgym.files import write_text

NAMES = (
    "rollouts",
    "dp",
    "jax_steps",
    "environments",
    "battery",
    "long_run",
    "explaining",
    "stacking",
    "scale",
    "commands",
    "training",
    "csp",
    "pumped",
    "hydro",
    "network",
    "reading",
)
PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


def measured(row: Row) -> str:
    value = f"{row['value']:,.0f}" if row["value"] >= 1000 else f"{row['value']:.3g}"
    return f"{value} {row['unit']}".strip()


def verdicts(rows: list[Row]) -> str:
    """For the terminal, with each target."""
    outcomes = {None: "", True: "met", False: "MISSED"}
    return "\n".join(f"{row['name']:75} {measured(row):32} {row['target']:8} {outcomes[row['met']]}" for row in rows)


def as_markdown(rows: list[Row]) -> str:
    """For the docs. Figures that are named `SYSTEM: what` form a table with a row for each system."""
    by_system: dict[str, dict[str, str]] = {}
    if len({row["name"].partition(": ")[0] for row in rows} & SYSTEMS.keys()) > 1:
        for row in (row for row in rows if row["name"].partition(": ")[0] in SYSTEMS):
            system, _, what = row["name"].partition(": ")
            by_system.setdefault(system, {})[what[0].upper() + what[1:]] = measured(row)
    columns = list(dict.fromkeys(what for figures in by_system.values() for what in figures))
    others = [[row["name"], measured(row)] for row in rows if row["name"].partition(": ")[0] not in by_system]
    tables = [
        (["System", *columns], [[name, *(each.get(what, "") for what in columns)] for name, each in by_system.items()]),
        (["What", "Measured"], others),
    ]
    return "\n\n".join(
        "\n".join(f"| {' | '.join(line)} |" for line in (header, ["---"] * len(header), *lines))
        for header, lines in tables
        if lines
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; all by default")
    parser.add_argument("--write", action="store_true", help="put the tables into docs/performance.md")
    arguments, missed = parser.parse_args(), False
    for name in set(arguments.names) - set(NAMES):
        parser.error(f"there is no benchmark {name!r}")
    for name in arguments.names or NAMES:
        rows = importlib.import_module(f"benchmarks.{name}").measure()
        missed |= any(row["met"] is not None and not row["met"] for row in rows)
        print(f"\n## {name}\n\n{verdicts(rows)}", flush=True)
        if arguments.write:
            before, rest = PAGE.read_text("utf-8").split(f"<!-- {name} -->")
            write_text(PAGE, f"{before}<!-- {name} -->\n\n{as_markdown(rows)}\n\n{rest[rest.index('<!-- end -->') :]}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
