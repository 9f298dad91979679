"""Putting a generated table into a page of the docs."""

from collections.abc import Sequence
from pathlib import Path

from bidgym.files import write_text

RESULTS = Path(__file__).parents[1] / "docs" / "results.md"


def put_table(name: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Replace what is between `<!-- name -->` and the next `<!-- end -->` in docs/results.md."""
    lines = [header, ["---"] * len(header), *rows]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    before, rest = RESULTS.read_text("utf-8").split(f"<!-- {name} -->\n")
    write_text(RESULTS, f"{before}<!-- {name} -->\n\n{table}\n{rest[rest.index('<!-- end -->') :]}")
