"""A rule's doses for the people of a table, and `cpl apply`."""

import csv
import re
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.app import outputs
from cpl_lib.rules.policy import Policy, load_policy
from cpl_lib.support.errors import InputError, brief
from cpl_lib.tables.columns import Axis, as_numbers, find_column
from cpl_lib.tables.reading.files import read_table
from cpl_lib.tables.reading.values import MISSING

FORMULA = re.compile(r"(?!-\d+(\.\d+)?$)[-=+@\t\r]")


def apply(
    rule_file: Path, file: Path, id_column: str | None, reading: Mapping[str, Any], out: Path
) -> None:
    if out.resolve() in (rule_file.resolve(), file.resolve()):
        raise InputError(f"{out} would be overwritten. Choose another file with --out.")
    if out.is_dir():
        out = out / "doses.csv"
    outputs.require_free([out])
    rule = load_policy(rule_file)
    axes = {axis.name: axis for axis in rule.scales.covariates}
    labelled = [name for name, axis in axes.items() if axis.levels]
    # As written: a few new rows may not show, as the old ones did, that 1.10 or NA is a code.
    text = [*reading.get("text_columns", ()), *labelled, *filter(None, [id_column])]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        data = read_table(file, **{**reading, "text_columns": text})
        for name in labelled:
            column = find_column(data, name)
            data[column.name] = _as_labels(column, axes[name])
        doses = doses_for(rule, data)
    for warning in said:
        print(f"Note: {warning.message}", file=sys.stderr)
    outputs.write(out, as_csv(doses, data, id_column))
    print(f"Wrote doses for {np.isfinite(doses).sum():,} of {len(doses):,} people to {out}")
    print(*_limits(rule, data, doses), sep="\n")


def _as_labels(column: pd.Series, axis: Axis) -> pd.Series:
    """The rule's own spelling of each label, where the file has True as TRUE or 1 as 1.0."""
    known = axis.seen or axis.levels

    def loosely(label: str) -> str:
        return re.sub(r"^(-?\d+)\.0$", r"\1", label.casefold())

    spelling = {loosely(label): label for label in known}
    spelling = spelling if len(spelling) == len(known) else {}

    def label(cell: str) -> str | None:
        if cell in known:
            return cell
        return None if cell.lower() in MISSING else spelling.get(loosely(cell), cell)

    return column.astype(object).map(lambda cell: label(str(cell)), na_action="ignore")


def doses_for(rule: Policy, data: pd.DataFrame) -> np.ndarray:
    """NaN for a row that lacks a covariate, or has an ordered label that the rule cannot place."""
    axes = rule.scales.covariates
    columns = [find_column(data, axis.name) for axis in axes]
    known = [
        c.astype(str).isin(a.levels) if a.levels and not a.seen else c.notna()
        for c, a in zip(columns, axes)
    ]
    complete, doses = np.all(known, axis=0), np.full(len(data), np.nan)
    if complete.any():
        doses[complete] = rule.predict(data[complete])
    return doses


def as_csv(doses: np.ndarray, data: pd.DataFrame, id_column: str | None) -> bytes:
    """The headers are ours, so no name of the user's can reach a spreadsheet as a formula."""
    table = pd.DataFrame({"row": np.arange(1, len(data) + 1), "recommended_dose": doses})
    if id_column is not None:
        table.insert(1, "id", [_inert(each) for each in find_column(data, id_column)])
    return table.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").encode()


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def _limits(rule: Policy, data: pd.DataFrame, doses: np.ndarray) -> list[str]:
    """Who lies outside what the rule was fitted on, and who got no dose."""
    outside, ranges, gaps = np.zeros(len(data), bool), [], []
    for name, axis in {axis.name: axis for axis in rule.scales.covariates}.items():
        column = find_column(data, name)
        if axis.levels:
            beyond = (column.notna() & ~column.isin(axis.seen or axis.levels)).to_numpy()
            how = f"are treated as {brief(axis.seen[0])}" if axis.seen else "get no dose"
            how = f"a label that it has not seen, and {how}"
        else:
            values = as_numbers(column)
            beyond = (values < axis.low) | (values > axis.high)
            how = f"a value outside {axis.low:.6g} to {axis.high:.6g}, and count as at that end"
        outside |= beyond
        if beyond.any():
            ranges.append(f"  {brief(name)}: {beyond.sum():,} have {how}")
        if column.isna().any():
            gaps.append(f"{brief(name)} ({column.isna().sum():,})")
    first = f"{outside.sum():,} of {len(data):,} lie outside the range that the rule was fitted on."
    lines = [first, *ranges]
    if gaps:
        lines.append(f"No dose is given where a value is missing: {', '.join(gaps)}.")
    if rule.scales.budget is not None and np.isfinite(doses).any():
        mean, budget = np.nanmean(doses), rule.scales.budget
        lines.append(
            f"Their mean dose is {mean:.4g}. The rule was fitted to a budget of {budget:g}."
        )
    return lines
