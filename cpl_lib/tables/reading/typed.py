"""Formats that know their columns' types: Stata, SPSS, SAS, R and Parquet."""

import io
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from cpl_lib.support.errors import InputError, brief
from cpl_lib.tables.columns import CODES, VARIABLE_LABELS
from cpl_lib.tables.reading import long_strings, r_files
from cpl_lib.tables.reading.encodings import mender
from cpl_lib.tables.reading.packed import Limit
from cpl_lib.tables.reading.r_files import Labels

READSTAT = {"Stata": "dta", "SPSS": "sav", "SAS": "sas7bdat", "SAS transport": "xport"}


def read(
    kind: str,
    stream: IO[bytes],
    path: Path,
    encoding: str | None,
    sheet: str | None,
    value_labels: bool,
    limit: Limit,
    notes: list[str],
) -> pd.DataFrame:
    """The table, with its rows numbered from 1. Declared missing values are missing."""
    labels: Labels = {}
    unordered: list[str] = []
    content = stream.read()
    limit.check_memory((2 if kind == "Parquet" else 8) * len(content))
    if kind == "Parquet":
        data = _parquet(content, limit)
    elif kind == "R data":
        data, labels = r_files.read(content, encoding, sheet, limit.file)
    else:
        data, labels, unordered = _readstat(kind, content, path, encoding, limit, notes)
    data = _flat_columns(data, notes)
    for name in labels if value_labels else []:
        _apply_labels(data, name, labels[name], name not in unordered)
    return data.set_axis(range(1, len(data) + 1))


def _apply_labels(data: pd.DataFrame, name: str, labels: Mapping[Any, str], ordered: bool) -> None:
    """A variable whose values all have labels becomes a category, in the order of its codes."""
    codes = sorted(code for code in data[name].dropna().unique() if code != "")
    if codes and all(code in labels for code in codes):
        uses, numbered = Counter(labels[code] for code in codes), not isinstance(codes[0], str)
        coded = {c: f"{labels[c]} ({c:.15g})" if numbered else f"{labels[c]} ({c})" for c in codes}
        names = {c: coded[c] if uses[labels[c]] > 1 else labels[c] for c in codes}
        data[name] = pd.Categorical(data[name].map(names), [*names.values()], ordered and numbered)
        if numbered:
            data.attrs.setdefault(CODES, {})[name] = {v: float(c) for c, v in names.items()}


def _flat_columns(data: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Without the columns whose cells are lists, records or raw bytes."""
    flat = []
    for at, name in enumerate(data.columns):
        column = data.iloc[:, at]
        kinds = set(map(type, column.dropna())) if column.dtype.kind in "OSV" else set()
        flat.append(not kinds & {list, tuple, dict, bytes, np.ndarray, pd.DataFrame})
        if not flat[-1]:
            notes.append(f"Column {brief(name)} was left out: it holds lists or raw bytes.")
        elif kinds == {Decimal}:
            data.isetitem(at, column.astype(float))
    return data if all(flat) else data.loc[:, flat].copy()


def _parquet(content: bytes, limit: Limit) -> pd.DataFrame:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    shape = file.metadata
    groups = [shape.row_group(at).total_byte_size for at in range(shape.num_row_groups)]
    limit.check(max(sum(groups), 8 * shape.num_rows * shape.num_columns))
    size = 0
    for batch in file.iter_batches(1000):  # a repeated text is stored once, and grows only here
        limit.check(size := size + batch.nbytes, more=True)
    limit.check_memory(4 * size)
    table = file.read(use_threads=False)
    try:
        data = table.to_pandas(use_threads=False, integer_object_nulls=True)  # keeps every digit
    except (TypeError, ValueError):  # pandas cannot rebuild every type that it writes
        data = table.replace_schema_metadata().to_pandas()
    if isinstance(data.columns, pd.MultiIndex):
        data.columns = ["_".join(filter(None, map(str, name))) for name in data.columns]
    return data.reset_index(drop=not any(data.index.names), allow_duplicates=True)


def _readstat(
    kind: str, content: bytes, path: Path, encoding: str | None, limit: Limit, notes: list[str]
) -> tuple[pd.DataFrame, Labels, list[str]]:
    import pyreadstat

    reader = getattr(pyreadstat, f"read_{READSTAT[kind]}")
    if kind == "Stata":
        content = long_strings.as_utf8(content, encoding)

    def load(encoding: str | None) -> tuple[pd.DataFrame, Any]:
        _, about = reader(io.BytesIO(content), metadataonly=True, encoding=encoding)
        most = int(limit.megabytes * 1e6 / 8 / max(about.number_columns, 1)) + 1
        limit.check_memory(50 * min(most, about.number_rows or 0) * about.number_columns)
        data, about = reader(io.BytesIO(content), encoding=encoding, row_limit=min(most, 2**31 - 1))
        limit.check(8 * data.size, more=True)
        return data, about

    # Stata's strings are bytes in whatever encoding each was typed in. Latin-1 keeps them all.
    as_bytes = kind == "Stata" and encoding is None
    try:
        data, about = load("latin1" if as_bytes else encoding)
    except (UnicodeError, pyreadstat.ReadstatError):
        (data, about), as_bytes = load("latin1"), True
        if encoding is not None:
            raise InputError(
                f"{path.name} is not all in encoding={encoding!r}. Leave encoding out."
            ) from None
    if kind == "Stata":
        notes += long_strings.lost(content, data, about)
    labels = about.variable_value_labels
    for catalog in [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]:
        if kind.startswith("SAS") and catalog.is_file() and not labels:
            try:
                formats = pyreadstat.read_sas7bcat(catalog, encoding=encoding)[1].value_labels
            except (UnicodeError, pyreadstat.ReadstatError):
                notes.append(f"The labels in {catalog.name} cannot be read, and were left out.")
                continue
            labels = {c: formats[f] for c, f in about.variable_to_label.items() if f in formats}
    unordered = [name for name, level in about.variable_measure.items() if level == "nominal"]
    descriptions = {name: text for name, text in about.column_names_to_labels.items() if text}
    if as_bytes:
        texts = [name for name in data if data[name].dtype.kind == "O"]
        if kind == "Stata":  # ReadStat does not convert a long string, so it is already right
            long = long_strings.column_names(about)
            texts = [name for name in texts if name not in long]
        mend = mender(
            [*data.columns, *(v for each in labels.values() for v in each.values())]
            + [*descriptions.values(), *(cell for name in texts for cell in data[name].unique())]
        )
        for name in texts:
            data[name] = data[name].map(mend)
        data = data.rename(columns=mend)
        descriptions = {mend(name): mend(text) for name, text in descriptions.items()}
        labels = {mend(c): {mend(k): mend(v) for k, v in labels[c].items()} for c in labels}
        unordered = list(map(mend, unordered))
    for name, text in descriptions.items():
        if text.strip() not in ("", name):
            data.attrs.setdefault(VARIABLE_LABELS, {})[name] = text.strip()
    return data, labels, unordered
