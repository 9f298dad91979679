"""A plant as a versioned TOML file."""

import codecs
import dataclasses
import inspect
import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bidgym.data.bundled import BUNDLED
from bidgym.envs.assets import ASSET_KINDS
from bidgym.envs.grid import Grid
from bidgym.envs.markets import MARKET_KINDS
from bidgym.envs.parameters import Parameters, allowed
from bidgym.envs.plant import Plant
from bidgym.envs.products import PRODUCT_KINDS
from bidgym.errors import InputError, unknown
from bidgym.files import write_text
from bidgym.lazy import load
from bidgym.plugins import load_plugins

PLANT_FILE_VERSION = 1
FIXED_KEYS = ("version", "name", "bundled", "grid", "market", "asset")
"""A file's keys, besides a section for each kind of product."""
_PLUGIN_HINT = "For a kind of your own, load its file first: bidgym --plugin FILE.py COMMAND."
_MAX_BYTES = 1_000_000
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def read_plant(path: str | Path) -> Plant:
    """The plant in a TOML file. Any fault in it is an `InputError` that names the file."""
    try:
        return plant_from_document(tomllib.loads(_read_text(Path(path))), Path(path).stem)
    except tomllib.TOMLDecodeError as error:
        remedy = "Put text in quotes, and write numbers with a decimal point and no unit."
        raise InputError(f"{path} is not valid TOML: {error}. {remedy}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_text(path: Path) -> str:
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"A plant file has at most {_MAX_BYTES:,} bytes. Pass tables with --data.")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{error.strerror}. `bidgym init` writes a plant file to start from.") from None
    try:
        text = raw.decode("utf-16" if raw.startswith(_UTF16_MARKS) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"Line {line} is not UTF-8, as TOML must be. Save the file as UTF-8.") from None
    return "\n".join(text.splitlines())


def plant_from_document(document: Mapping[str, Any], default_name: str = "plant") -> Plant:
    """The plant that a parsed file, or a `plant_document`, describes."""
    load_plugins()
    for key in document.keys() - {*FIXED_KEYS, *PRODUCT_KINDS}:
        error = unknown("key", key, (*FIXED_KEYS, *PRODUCT_KINDS))
        raise InputError(f"{error} {_PLUGIN_HINT}") if isinstance(document[key], list) else error
    if (version := document.get("version")) != PLANT_FILE_VERSION:
        found = "There is no version" if version is None else f"The version is {version!r}"
        raise InputError(f"{found}; this release reads plant files that start with `version = 1`.")
    assets = _sections(document, "asset")
    bundled = str(document.get("bundled", Plant.bundled))
    if bundled and bundled not in BUNDLED:
        raise unknown("bundled dataset", bundled, BUNDLED)
    return Plant(
        name=str(document.get("name", default_name)),
        assets=tuple(_part(values, ASSET_KINDS, f"asset {number}") for number, values in enumerate(assets, 1)),
        grid=_grid(_section(document.get("grid", {}), "grid")),
        market=_part({"kind": "dual"} | _section(document.get("market", {}), "market"), MARKET_KINDS, "market"),
        bundled=bundled,
        products=tuple(_product(kind, values) for kind in PRODUCT_KINDS for values in _sections(document, kind)),
    )


def _sections(document: Mapping[str, Any], key: str) -> list[Any]:
    if not isinstance(sections := document.get(key, []), list):
        raise InputError(f"Start each {key} with [[{key}]], in double brackets.")
    return sections


def _product(kind: str, section: Any) -> Any:
    values = _section(section, f"[[{kind}]]")
    return load(PRODUCT_KINDS[kind]).from_values(values, str(values.get("name", kind)))


def _section(values: Any, place: str) -> dict[str, Any]:
    if not isinstance(values, dict):
        raise InputError(f"{place} must be a section of keys and values, not {values!r}.")
    return dict(values)


def _grid(values: dict[str, Any]) -> Grid:
    grid = Grid.from_values(values, "grid")
    if "capacity" not in values:
        raise InputError("grid.capacity is missing. Add a [grid] section with the connection's capacity (MW).")
    return grid


def _part(section: Any, kinds: Mapping[str, Any], place: str) -> Any:
    values = _section(section, place)
    kind = str(values.pop("kind", ""))
    if kind not in kinds:
        raise InputError(f"{unknown(f'kind of {place}:', kind, kinds)} {_PLUGIN_HINT}")
    label = values.get("name", "market" if place == "market" else kind)
    return load(kinds[kind]).from_values(values, str(label))


def plant_document(plant: Plant) -> dict[str, Any]:
    """The plant as plain values, which `plant_from_document` reads back."""
    kinds = dict.fromkeys((*PRODUCT_KINDS, *(each.kind for each in plant.products)))
    products = {kind: [each.values() for each in plant.products if each.kind == kind] for kind in kinds}
    return {
        "version": PLANT_FILE_VERSION,
        "name": plant.name,
        "bundled": plant.bundled,
        "grid": plant.grid.values(),
        "market": {"kind": plant.market.kind, **plant.market.values()},
        "asset": [{"kind": asset.kind, **asset.values()} for asset in plant.assets],
        **{kind: sections for kind, sections in products.items() if sections},
    }


def write_plant(plant: Plant, path: str | Path, *, named: bool = True) -> None:
    """Write the plant as a commented TOML file that shows every parameter, and that `load_plant` reads back.

    Args:
        plant: The plant.
        path: The file, which is replaced if it exists.
        named: Whether the file holds the plant's name. A plant without one is named after its file.

    Raises:
        InputError: If the file cannot be written.
    """
    lines = [
        "# A bidgym plant. Use this file's path wherever a preset's name would go.",
        f"version = {PLANT_FILE_VERSION}",
        f"name = {_toml(plant.name)}" if named else "# name =  # what results call it; this file's name by default",
        f"bundled = {_toml(plant.bundled)}  # used without --data: {', '.join(BUNDLED)}, or empty to choose",
        *_section_lines("[grid]", plant.grid, {}),
        *_section_lines("[market]", plant.market, MARKET_KINDS),
    ]
    for asset in plant.assets:
        lines += _section_lines("[[asset]]", asset, ASSET_KINDS)
    for product in plant.products:
        lines += _section_lines(f"[[{product.kind}]]", product, {})
    write_text(path, "\n".join(lines) + "\n")


def _section_lines(header: str, part: Parameters, kinds: Mapping[str, Any]) -> list[str]:
    summary = (inspect.getdoc(part) or part.kind).splitlines()[0]
    lines = ["", f"# {summary}", header]
    if kinds:
        lines.append(f'kind = "{part.kind}"  # one of: {", ".join(kinds)}')
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        setting = f"# {field.name} =" if value is None else f"{field.name} = {_toml(value)}"
        lines.append(f"{setting}  # {field.metadata.get('about', field.name)}; {allowed(field)}")
    return lines


def _toml(value: Any) -> str:
    # These JSON values are TOML too, once the one control character that JSON leaves bare is escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
