"""MkDocs hooks that add to the manual the README, the other files that it links to, and a page for each system."""

import os
import re
from pathlib import Path
from typing import Any

import environment_pages
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
OUTSIDE = [
    *(ROOT / name for name in ("README.md", "CONTRIBUTING.md", "LICENSE", "CITATION.cff")),
    ROOT / "bidgym/data/bundled/CREDITS.txt",
    *sorted(ROOT.glob("examples/*.*")),
]
_LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml"}


def _in_site(source: Path) -> str:
    """Where a file of the repository is among the site's sources."""
    if source.is_relative_to(DOCS):
        return source.relative_to(DOCS).as_posix()
    return "index.md" if source.name == "README.md" else f"repository/{source.stem}.md"


def on_config(config: Any) -> None:
    pages = [{name: f"{environment_pages.FOLDER}/{name}.md"} for name in environment_pages.ids_by_page()]
    config.nav.append({"Each environment": pages})


def on_files(files: Files, config: Any) -> Files:
    for source in OUTSIDE:
        text = source.read_text(encoding="utf-8")
        if source.suffix != ".md":
            text = f"# {source.name}\n\n````{_LANGUAGES.get(source.suffix, 'text')}\n{text}\n````\n"
        files.append(File.generated(config, _in_site(source), content=text))
    for path, content in environment_pages.files():
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links are written for the repository, and are pointed at the site's pages here."""
    here = page.file.src_uri
    markdown = markdown.replace("<!-- systems -->", environment_pages.index())
    source = next((each for each in OUTSIDE if _in_site(each) == here), DOCS / here)

    def relinked(link: re.Match[str]) -> str:
        target = _in_site((source.parent / link[1]).resolve())
        return f"]({Path(os.path.relpath(target, Path(here).parent)).as_posix()}"

    return re.sub(r"\]\((?!https?:)([^)#]+)", relinked, markdown) if source.suffix == ".md" else markdown
