"""Spellings that differ only in letter case, kind of space or Unicode form are one label."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import pandas as pd

from cpl_lib.support.errors import brief

INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff"))  # spaces of no width
SHOWN = 6


class SpellingWarning(UserWarning):
    """Some cells were taken for a label that a rule spells another way."""


def plain(name: object) -> str:
    """A name without the differences that people do not see: case, spacing, Unicode form."""
    return unicodedata.normalize("NFKC", _cased(name).casefold())


def _cased(name: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).translate(INVISIBLE).split())


def _loose(label: str) -> str:
    """Whole numbers gain a decimal in any column that has a gap."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", plain(label))


def merged(column: pd.Series, notes: list[str]) -> pd.Series:
    """The column with each label in its commonest spelling. Any change is added to `notes`."""
    if column.dtype.kind not in "OU":
        return column
    counts = {c: n for c, n in column.value_counts().items() if isinstance(c, str) and n}
    usual: dict[str, str] = {}
    spelling = {
        cell: usual.setdefault(plain(cell), cell)
        for cell in sorted(counts, key=lambda cell: (-counts[cell], cell))
    }
    if not (changes := {cell: label for cell, label in spelling.items() if cell != label}):
        return column
    notes.append(_note(column.name, changes, counts))
    return column.mask(column.isin(changes), column.astype(object).map(changes))


def matched(column: pd.Series, known: Sequence[str]) -> tuple[pd.Series, list[str]]:
    """The column as text, in a rule's own spellings; and a note if that changed any.

    The closest match wins, since a saved rule may hold two spellings as separate labels.
    """
    text = column.astype(str).astype(object).where(column.notna().to_numpy())
    counts, changes = text[~text.isin(known)].value_counts().to_dict(), dict[str, str]()
    for form in (_cased, plain, _loose) if counts else ():
        labels = {form(label): label for label in reversed(known)}
        changes = {cell: labels[form(cell)] for cell in counts if form(cell) in labels} | changes
    if not changes:
        return text, []
    return text.mask(text.isin(changes), text.map(changes)), [_note(column.name, changes, counts)]


def _note(name: object, changes: Mapping[str, str], counts: Mapping[str, int]) -> str:
    def shown(cell: str) -> str:  # or two Unicode forms would look the same
        return brief(cell) if unicodedata.is_normalized("NFC", cell) else ascii(cell[:60])

    cases = [f"{shown(c)} as {shown(label)} ({counts[c]:,})" for c, label in changes.items()]
    more = f", and {len(cases) - SHOWN:,} more" if len(cases) > SHOWN else ""
    rows = sum(counts[cell] for cell in changes)
    return (
        f"Spellings of one label in {brief(name)} were merged, in {rows:,} of its rows: "
        f"{', '.join(cases[:SHOWN])}{more}. They are treated as one group. If they are different "
        "labels, recode them."
    )
