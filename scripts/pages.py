"""Putting a generated table into a page of the docs."""

from collections.abc import Sequence
from pathlib import Path

from bidgym.files import write_text

DOCS = Path(__file__).parents[1] / "docs"
RESULTS = DOCS / "results.md"


def put_text(name: str, text: str, page: Path = RESULTS) -> None:
    """Replace what is between `<!-- name -->` and the next `<!-- end -->` in a page."""
    before, rest = page.read_text("utf-8").split(f"<!-- {name} -->\n")
    write_text(page, f"{before}<!-- {name} -->\n\n{text}\n{rest[rest.index('<!-- end -->') :]}")


def put_table(name: str, header: Sequence[str], rows: Sequence[Sequence[str]], page: Path = RESULTS) -> None:
    lines = [header, ["---"] * len(header), *rows]
    put_text(name, "".join(f"| {' | '.join(line)} |\n" for line in lines), page)
