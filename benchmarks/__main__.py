"""Run the benchmarks: `python -m benchmarks [NAME ...] [--write]`. It exits 1 if a target is missed."""

import argparse
import importlib
import sys
from pathlib import Path

from benchmarks.timing import Row
from bidgym.files import write_text

NAMES = (
    "rollouts",
    "jax_steps",
    "environments",
    "battery",
    "long_run",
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


def as_markdown(rows: list[Row]) -> str:
    lines = ["| What | Measured | Target | Met |", "|---|---|---|---|"]
    for row in rows:
        value = f"{row['value']:,.0f}" if row["value"] >= 1000 else f"{row['value']:.3g}"
        met = "" if row["met"] is None else "yes" if row["met"] else "**no**"
        lines.append(f"| {row['name']} | {value} {row['unit']} | {row['target'] or ''} | {met} |")
    return "\n".join(lines)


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
        print(f"\n## {name}\n\n{(table := as_markdown(rows))}", flush=True)
        if arguments.write:
            before, rest = PAGE.read_text("utf-8").split(f"<!-- {name} -->")
            write_text(PAGE, f"{before}<!-- {name} -->\n{table}\n{rest[rest.index('<!-- end -->') :]}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
