"""read_table: one reader for CSV, TSV, Stata, Excel and Parquet."""

import zipfile
from collections import Counter
from pathlib import Path

import pandas as pd

from cpl_lib.support.errors import InputError, require_between, require_choice, suggestion
from cpl_lib.tables.columns import CODES, plain
from cpl_lib.tables.reading.layout import name_columns
from cpl_lib.tables.reading.text import decode, split_fields
from cpl_lib.tables.reading.values import convert_columns

MAX_MEGABYTES = 250
SIGNATURES = {
    b"PAR1": "Parquet",
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"<sta": "Stata",
}
EXTENSIONS = {
    **dict.fromkeys([".csv", ".tsv", ".tab", ".txt", ".dat", ""], "text"),
    **dict.fromkeys([".xlsx", ".xlsm", ".xls"], "Excel"),
    **dict.fromkeys([".parquet", ".pq"], "Parquet"),
    ".dta": "Stata",
}


def read_table(
    path: str | Path,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    value_labels: bool = True,
    max_megabytes: float = MAX_MEGABYTES,
) -> pd.DataFrame:
    """A file as a DataFrame. Each option is worked out from the file unless it is given.

    `header_row` counts from 1. `value_labels=False` keeps Stata's codes as numbers.
    """
    require_choice("decimal", decimal, [None, ".", ","])
    require_between("max_megabytes", max_megabytes, 0)
    path = Path(path).expanduser()
    kind = _kind(path)
    try:
        _refuse_large(path, kind, max_megabytes)
        if kind == "text":
            cells, delimiter = split_fields(decode(path.read_bytes(), encoding), delimiter)
            data = name_columns(cells, header_row)
        elif kind == "Excel":
            data = name_columns(_worksheet(path, sheet), header_row)
        else:
            data = _stata(path, encoding, value_labels) if kind == "Stata" else _parquet(path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each parser has errors of its own for a damaged file
        raise InputError(
            f"{path.name} cannot be read as {kind} ({error}). It may be damaged: save it again."
        ) from error
    data = data.set_axis([str(name).strip() for name in data.columns], axis=1)
    return convert_columns(data, decimal, delimiter)


def _kind(path: Path) -> str:
    if not path.is_file():
        nearby = [each.name for each in path.parent.glob("*") if plain(each.suffix) in EXTENSIONS]
        hint = suggestion(path.name, nearby) if nearby else "Check the path."
        raise InputError(f"There is no file {str(path)!r}. {hint}")
    if plain(path.suffix) not in EXTENSIONS:
        raise InputError(
            f"{path.name}: files of type {path.suffix} are not read. "
            "Save the table as CSV, TSV, Stata, Excel or Parquet."
        )
    with path.open("rb") as file:
        return SIGNATURES.get(file.read(4), EXTENSIONS[plain(path.suffix)])


def _refuse_large(path: Path, kind: str, limit: float) -> None:
    size = path.stat().st_size
    if kind == "Excel" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    elif kind == "Parquet" and size <= limit * 1e6:
        from pyarrow import parquet

        shape = parquet.read_metadata(path)
        size = max(size, 8 * shape.num_rows * shape.num_columns)
    if size > limit * 1e6:
        raise InputError(
            f"{path.name} holds {size / 1e6:,.0f} MB, and the limit is {limit:g} MB. "
            "Keep only the columns that you need, or raise max_megabytes."
        )


def _worksheet(path: Path, sheet: str | None) -> pd.DataFrame:
    with path.open("rb") as file, pd.ExcelFile(file, engine="calamine") as book:
        names = [str(name) for name in book.sheet_names]
        wanted = [name for name in names if sheet is None or plain(name) == plain(sheet)]
        if not wanted:
            raise InputError(f"{path.name} has no sheet {sheet!r}. {suggestion(sheet, names)}")
        sheets = pd.read_excel(book, wanted, header=None, dtype=object, na_filter=False)
    tables = [name for name, cells in sheets.items() if ((cells != "").sum() > 1).sum() > 1]
    if len(tables) > 1:
        raise InputError(f"{path.name} has tables on the sheets {tables}. Choose one with sheet.")
    return sheets[(tables or wanted)[0]]


def _parquet(path: Path) -> pd.DataFrame:
    data = pd.read_parquet(path)
    return data.reset_index(drop=not any(data.index.names), allow_duplicates=True)


def _stata(path: Path, encoding: str | None, value_labels: bool) -> pd.DataFrame:
    """A variable whose values all have labels becomes a category, ordered by its codes."""
    import pyreadstat

    data, about = pyreadstat.read_dta(path, encoding=encoding)
    for name, labels in about.variable_value_labels.items() if value_labels else []:
        codes = sorted(data[name].dropna().unique())
        if codes and all(code in labels for code in codes):
            uses = Counter(labels[code] for code in codes)
            names = {c: labels[c] + f" ({c:g})" * (uses[labels[c]] > 1) for c in codes}
            data[name] = pd.Categorical(data[name].map(names), list(names.values()), ordered=True)
            data.attrs.setdefault(CODES, {})[name] = {v: float(c) for c, v in names.items()}
    return data
