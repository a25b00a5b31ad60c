"""R's .rds and .RData files. The reader parses R's format, and runs none of its code."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.support.errors import InputError

Labels = dict[str, Mapping[Any, str]]  # for each column, its codes' labels
MISSING_INTEGER64 = -(2**63)


def read(
    content: bytes, encoding: str | None, sheet: str | None, file: str
) -> tuple[pd.DataFrame, Labels]:
    """The data frame that `sheet` names, or the only one; and its value labels."""
    import rdata
    from rdata import conversion

    def frame(columns: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
        found, labels = {}, {}
        for name, column in columns.items() if columns else ():
            if isinstance(column, tuple):
                column, labels[str(name)] = column
            found[str(name)] = _column(column)
        names = np.asarray(attributes.get("row.names", []))
        named = names.dtype.kind == "U" and list(names) != [str(i + 1) for i in range(len(names))]
        data = pd.DataFrame(({"Unnamed: 0": names} if named else {}) | found)
        data.attrs["labels"] = labels
        return data

    classes: dict[Any, Callable[..., Any]] = {
        **conversion.DEFAULT_CLASS_MAP,
        "data.frame": frame,
        "haven_labelled": _labelled,
        "labelled": _labelled,
        "Date": lambda days, _: pd.to_datetime(_column(days), unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(_column(seconds), unit="s"),
        "integer64": _integer64,
    }
    with warnings.catch_warnings(action="ignore"):  # of classes that add nothing, as a tibble's
        workspace = re.match(rb"RD[ABX]\d", content)
        parsed = rdata.parser.parse_data(content, extension=".rda" if workspace else ".rds")
        saved = conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")
    if isinstance(saved, pd.DataFrame):
        return saved, saved.attrs.pop("labels")
    chosen = _chosen(dict(_frames(saved, "")), sheet, file)
    return chosen, chosen.attrs.pop("labels")


def _frames(saved: Any, path: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each data frame in a workspace or a list, under the name that R would reach it by."""
    if isinstance(saved, pd.DataFrame):
        yield path, saved
    elif isinstance(saved, Mapping):
        for name, each in saved.items():
            yield from _frames(each, f"{path}${name}" if path else str(name))
    elif isinstance(saved, list):
        for position, each in enumerate(saved, start=1):
            yield from _frames(each, f"{path}[[{position}]]")


def _chosen(frames: dict[str, pd.DataFrame], sheet: str | None, file: str) -> pd.DataFrame:
    if not frames:
        raise InputError(f"{file} holds no data frame. In R, save as.data.frame(x) with saveRDS.")
    if sheet in frames:
        return frames[sheet]
    if sheet is None:
        # A data frame of its own comes before those inside lists, such as a fitted model's.
        names = [name for name in frames if not re.search(r"[$[]", name)] or list(frames)
    else:  # the last part of a name is enough
        names = [name for name in frames if str(sheet) == re.split(r"[$[]", name)[-1].rstrip("]")]
    if len(names) != 1:
        raise InputError(f"{file} holds the data frames {list(frames)}. Choose one with sheet.")
    return frames[names[0]]


def _integer64(doubles: Any, _: Mapping[str, Any]) -> Any:
    """The package bit64 keeps each integer in the 64 bits of a double."""
    integers = np.ma.getdata(doubles).astype("float64").view("int64")
    is_missing = integers == MISSING_INTEGER64
    if not is_missing.any():
        return integers
    column = pd.arrays.IntegerArray(integers, is_missing)
    fits_a_float = np.abs(integers[~is_missing]).max(initial=0) <= 2**53
    return column.to_numpy(float, na_value=np.nan) if fits_a_float else column


def _labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    """A vector that haven read from Stata or SPSS."""
    column = _column(values)
    missing = column.isin(np.asarray(attributes.get("na_values", [])))
    if "na_range" in attributes:
        missing |= column.between(*attributes["na_range"])
    labels = attributes.get("labels")
    names = (
        {} if labels is None else dict(zip(labels.values, map(str, labels[labels.dims[0]].values)))
    )
    return column.mask(missing), names


def _column(values: Any) -> pd.Series:
    if isinstance(values, pd.DataFrame) or getattr(values, "ndim", 1) > 1:
        return pd.Series([[]] * len(values)) if values.shape[1] > 1 else pd.Series(np.ravel(values))
    if np.ma.isMaskedArray(values) and values.dtype.kind in "biuf":
        values = np.ma.filled(values.astype(float), np.nan) if values.mask.any() else values.data
    column = pd.Series(values)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.rename_categories(str)
    return column.astype("int64") if column.dtype.kind == "i" and not column.hasnans else column
