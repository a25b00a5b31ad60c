"""Unpacking a compressed file, and the limit on what it may grow to."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Container
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from cpl_lib.support.errors import InputError, brief, suggestion
from cpl_lib.tables.columns import plain

STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
NOT_DATA = re.compile(r"read_?me|licen[cs]e|codebook|metadata|citation", re.IGNORECASE)
MOST_LAYERS = 4


@dataclass(frozen=True)
class Limit:
    file: str
    megabytes: float

    def check(self, size: float, more: bool = False) -> None:
        if size > self.megabytes * 1e6:
            over = "over " if more else ""
            raise InputError(
                f"{self.file} holds {over}{size / 1e6:,.0f} MB, and the limit is "
                f"{self.megabytes:g} MB. Keep only the columns that you need, or raise "
                "max_megabytes."
            )

    def check_grid(self, rows: int, columns: int, filled: int) -> None:
        """A table costs its whole rectangle, though the file may spell out little of it."""
        self.check(8 * (rows * columns - 10 * filled))

    def read(self, stream: Any) -> bytes:
        """Stops at the limit, whatever size the file claims."""
        content = bytearray()
        with stream:
            while chunk := stream.read(2**20):
                content += chunk
                self.check(len(content), more=True)
        return bytes(content)


def unpack(
    path: Path, sheet: str | None, tables: Container[str], limit: Limit, notes: list[str]
) -> tuple[str, bytes, str | None]:
    """The innermost file's name and bytes; and `sheet`, unless that chose a file from a zip."""
    limit.check(path.stat().st_size)
    name, content = path.name, path.read_bytes()
    for _ in range(MOST_LAYERS):
        if opener := next((f for start, f in STREAMS.items() if re.match(start, content)), None):
            content = limit.read(opener(io.BytesIO(content)))
        elif content.startswith(b"PK") and zipfile.is_zipfile(io.BytesIO(content)):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if WORKBOOK_PARTS & set(archive.namelist()):
                limit.check(sum(member.file_size for member in archive.infolist()))
                break
            name, sheet = _choose(path.name, archive.namelist(), sheet, tables, notes)
            content = limit.read(archive.open(name))
        else:
            break
    return _unpacked_name(name), content, sheet


def _unpacked_name(name: str) -> str:
    return re.sub(r"(?i)(\.(gz|bz2|xz|zip))+\s*$", "", name)


def _choose(
    file: str, names: list[str], sheet: str | None, tables: Container[str], notes: list[str]
) -> tuple[str, str | None]:
    names = [name for name in names if not re.search(r"(^|/)(\.[^./]|__MACOSX)|/$", name)]
    for name in names if sheet is not None else []:
        if plain(sheet) in (plain(name), plain(PurePosixPath(name).name)):
            return name, None
    found = [name for name in names if plain(PurePosixPath(_unpacked_name(name)).suffix) in tables]
    found = [name for name in found if not NOT_DATA.search(PurePosixPath(name).name)] or found
    if not found:
        raise InputError(f"{file} holds no table of a type that is read. Unpack it, and look.")
    if len(found) > 1:
        raise InputError(
            f"{file} holds {len(found)} tables. Name one with sheet. {suggestion(sheet, found)}"
        )
    if len(names) > 1:
        notes.append(f"Of the {len(names)} files in the zip, {brief(found[0])} was read.")
    return found[0], sheet
