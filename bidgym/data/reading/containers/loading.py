"""From a path to its sheets. A file's first bytes say what it is, never its name."""

import bz2
import codecs
import gzip
import io
import lzma
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from bidgym.data.reading.containers.delimited import delimited_sheet
from bidgym.data.reading.containers.frames import json_sheet, parquet_sheet
from bidgym.data.reading.containers.limits import LIMITS, check_limit
from bidgym.data.reading.containers.market_documents import market_document_sheet
from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.containers.workbooks import html_sheet, workbook_sheet
from bidgym.data.reading.options import ReadOptions
from bidgym.errors import InputError

_COMPRESSED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, ValueError, struct.error)


def load_sheets(path: str | Path, options: ReadOptions) -> Iterator[Sheet]:
    """A file's table, or those of each file in a zip archive."""
    name = str(path)
    content = _decompressed(name, _read(name))
    if not content.startswith(b"PK\x03\x04"):
        yield _sheet(name, content, options)
        return
    for member, inner in _members(name, content):
        yield _sheet(member, inner, options)


def _read(name: str) -> bytes:
    path = Path(name).expanduser()
    try:
        if path.is_dir():
            raise InputError(f"{name} is a folder. Name the files in it, such as {path / '*.csv'}.")
        check_limit(name, "bytes", path.stat().st_size)
        with path.open("rb") as file:
            return _drain(name, file, "bytes")
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}. Check the path.") from None


def _drain(name: str, file: Any, limit: str) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(min(LIMITS[limit] + 1, 1 << 20)):
        content.write(chunk)
        check_limit(name, limit, content.tell())
    return content.getvalue()


def _damaged(name: str, error: Exception) -> InputError:
    return InputError(f"{name} cannot be unpacked ({error}). Download it again, or unpack it yourself.")


def _decompressed(name: str, content: bytes) -> bytes:
    opener = next((opener for magic, opener in _COMPRESSED.items() if content.startswith(magic)), None)
    if opener is None:
        return content
    try:
        with opener(io.BytesIO(content)) as file:
            return _drain(name, file, "bytes unzipped")
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(name, error) from None


def _checked_archive(name: str, content: bytes) -> zipfile.ZipFile:
    """The sizes that an archive declares are binding: zipfile reads no further."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except _DAMAGE as error:
        raise _damaged(name, error) from None
    check_limit(name, "files in one archive", len(archive.infolist()))
    check_limit(name, "bytes unzipped", sum(member.file_size for member in archive.infolist()))
    return archive


def _members(name: str, content: bytes) -> Iterator[tuple[str, bytes]]:
    archive = _checked_archive(name, content)
    if "[Content_Types].xml" in archive.namelist():
        yield name, content
        return
    if "mimetype" in archive.namelist():
        raise InputError(f"{name} is an OpenDocument file. Save it as xlsx or CSV.")
    files = [
        member
        for member in sorted(archive.namelist())
        if not member.endswith("/") and not Path(member).name.lower().startswith((".", "readme", "licen"))
    ]
    if not files:
        raise InputError(f"{name} is an archive without data files. Download it again.")
    for member in files:
        try:
            inner = archive.read(member)
        except _DAMAGE as error:
            raise _damaged(name, error) from None
        yield f"{name} ({member})", inner


def _sheet(name: str, content: bytes, options: ReadOptions) -> Sheet:
    if content.startswith(b"PAR1"):
        return parquet_sheet(name, content)
    if content.startswith(b"PK\x03\x04"):
        if "[Content_Types].xml" not in _checked_archive(name, content).namelist():
            raise InputError(f"{name} is an archive within an archive. Unpack the outer one first.")
        return workbook_sheet(name, content, options.sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel workbook. Save it as xlsx or CSV.")
    text, notes = as_utf8(name, content, options.encoding)
    first = text[:1000].lstrip()[:2]
    if not first and not text.strip():
        raise InputError(f"{name} is empty. It needs a header, then rows with a time and numbers.")
    if first[:1] == b"<":
        read = market_document_sheet if b"_MarketDocument" in text[:2000] else html_sheet
        return read(name, text).noting(*notes)
    if first[:1] == b"{" or (first[:1] == b"[" and not first[1:].isalnum()):
        return json_sheet(name, text)
    return delimited_sheet(name, text).noting(*notes)


def as_utf8(name: str, content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """Text as UTF-8 with line feeds. A byte-order mark outranks `encoding`."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    codec = marked or ("utf-8" if content.startswith(codecs.BOM_UTF8) else encoding or _unmarked(content))
    notes = []
    try:
        text = content.decode(codec)
    except UnicodeError as error:
        if encoding or codec != "utf-8":
            raise InputError(f"{name} is not {codec} text ({error}). Name its --encoding.") from None
        text = content.decode("utf-8", "surrogateescape").translate(_WINDOWS)
        notes.append("not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    if text[:2000].count("\0") > 3:
        raise InputError(f"{name} is not text, xlsx, Parquet or an archive of them. Save it as CSV.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if codec != "utf-8" or len(text) != len(content) or notes:
        content = text.encode(errors="replace")
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content, notes


def _unmarked(content: bytes) -> str:
    """UTF-16 shows as a zero in every other byte."""
    even, odd = content[0:200:2], content[1:200:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) and 0 not in odd else "utf-8"
