"""Stata's long strings (strL), whose encoding the ReadStat library does not convert."""

import struct
from typing import Any

import pandas as pd

from cpl_lib.support.errors import brief
from cpl_lib.tables.reading.encodings import mender

FIRST_ENTRY = b"</data><strls>GSO"


def column_names(about: Any) -> list[str]:
    """The columns of long strings, which have no fixed width. `about` is ReadStat's metadata."""
    kinds = about.readstat_variable_types
    widths = about.variable_storage_width
    return [name for name in kinds if kinds[name] == "string" and widths[name] == 0]


def lost(content: bytes, data: pd.DataFrame, about: Any) -> list[str]:
    """A warning, if the file holds long strings but none of them reached a cell."""
    names = column_names(about)
    if not names or FIRST_ENTRY not in content or (data[names] != "").any(axis=None):
        return []
    return [
        f"The long strings of {', '.join(map(brief, names))} could not be matched to their rows, "
        "and were read as missing. If you need them, save the file in Stata 14's format."
    ]


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    """A Stata file in which each long string is UTF-8, since ReadStat takes it to be.

    Each entry is "GSO", its variable and row, its type, its length, and its bytes. The value labels
    follow the entries, so the file's map of its sections must move with them.
    """
    start = content.find(FIRST_ENTRY)
    if start < 0:
        return content
    order = "<" if b"<byteorder>LSF" in content[:200] else ">"
    id_bytes = 8 if b"<release>117" in content[:200] else 12
    start = at = start + len(b"</data><strls>")
    entries = []
    while content[at : at + 3] == b"GSO":
        head = content[at : at + 3 + id_bytes + 1]
        (length,) = struct.unpack_from(f"{order}I", content, at + len(head))
        at += len(head) + 4 + length
        entries.append((head, content[at - length : at]))

    mend = mender(text.decode("latin1") for _, text in entries)
    rewritten = []
    for head, text in entries:
        text = (text.decode(encoding) if encoding else mend(text.decode("latin1"))).encode()
        rewritten.append(head + struct.pack(f"{order}I", len(text)) + text)
    strings = b"".join(rewritten)

    map_start = content.index(b"<map>") + len(b"<map>")
    layout = f"{order}14Q"
    offsets = struct.unpack_from(layout, content, map_start)
    moved = [each + len(strings) - (at - start) if each > start else each for each in offsets]
    before = content[:map_start] + struct.pack(layout, *moved)
    return before + content[len(before) : start] + strings + content[at:]
