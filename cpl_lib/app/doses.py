"""A rule's doses for the people of a table, and `cpl apply`."""

import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpl_lib.app import dose_files, outputs
from cpl_lib.rules.policy import Policy, load_policy
from cpl_lib.support.errors import InputError, brief
from cpl_lib.tables.columns import (
    Axis,
    as_numbers,
    find_column,
    known_labels,
    lost_words,
    missing_words,
)
from cpl_lib.tables.reading.files import read_table
from cpl_lib.tables.reading.numbering import numbered, row_numbers
from cpl_lib.tables.reading.values import MISSING
from cpl_lib.tables.spellings import plain
from cpl_lib.tables.unit_limits import has_no_dose, read_limits


def apply(
    rule_file: Path, file: Path, id_column: str | None, reading: Mapping[str, Any], out: Path
) -> None:
    if out.resolve() in (rule_file.resolve(), file.resolve()):
        raise InputError(f"{out} would be overwritten. Choose another file with --out.")
    if out.is_dir():
        out = out / "doses.csv"
    write = dose_files.writer_of(out)
    outputs.require_free([out])
    rule = load_policy(rule_file)
    axes = {axis.name: axis for axis in rule.scales.given_covariates}
    labelled = [name for name, axis in axes.items() if axis.labels]
    # As written: a few new rows may not show, as the old ones did, that 1.10 or NA is a code.
    text = [*reading.get("text_columns", ()), *labelled]
    text += [id_column] if id_column and plain(id_column) not in map(plain, axes) else []
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", UserWarning)
        data = numbered(read_table(file, **{**reading, "text_columns": text}))
        ids = None if id_column is None else find_column(data, id_column)
        said = lost_words(find_column(data, name) for name in axes)
        for name in labelled:
            column = find_column(data, name)
            data[column.name] = _as_labels(column, axes[name], said)
        doses = doses_for(rule, data)
    table = dose_files.dose_table(doses, ids, row_numbers(data))
    if skipped := len(table) - len(data):
        said.append(
            f"{skipped:,} of the file's rows are blank or were left out. Each has a line with no "
            "dose, so that the output lines up with the file."
        )
    if out.suffix.lower() not in dose_files.TYPED and any(
        map(dose_files.is_formula, table.get("id", []))
    ):
        said.append(
            "An id that a spreadsheet would run as a formula has gained an apostrophe. In "
            f"{', '.join(dose_files.TYPED)}, every id stays as it is."
        )
    for words in dict.fromkeys([*(str(each.message) for each in warned), *said]):
        print(f"Note: {words}", file=sys.stderr)
    limits = _limits(rule, data, doses)
    if np.isnan(doses).all():
        raise InputError("\n".join(["Nobody gets a dose, so nothing was written.", *limits]))
    outputs.write(out, write(table))
    print(f"Wrote doses for {np.isfinite(doses).sum():,} of {len(doses):,} people to {out}")
    print(*limits, sep="\n")


def _as_labels(column: pd.Series, axis: Axis, said: list[str]) -> pd.Series:
    """In the rule's spellings. A word for "missing" is that, unless the rule has it as a label."""
    column = column.astype(object).map(lambda cell: str(cell).strip(), na_action="ignore")
    gaps = column.isin([c for c in column.dropna().unique() if c.lower() in MISSING])
    gaps &= ~column.isin(axis.labels)
    if gaps.any():
        said.append(missing_words(column.name, column[gaps].value_counts().to_dict()))
    column, notes = known_labels(column.mask(gaps), axis)
    said += notes
    return column


def doses_for(rule: Policy, data: pd.DataFrame) -> np.ndarray:
    """Each row's dose, or NaN where the rule can give none.

    That is where the row lacks a limit, or a covariate that the rule does not impute; where it has
    an ordered label that the rule cannot place; and where its limits leave no dose.
    """
    complete = _has_usable_limits(rule, data)
    doses = np.full(len(data), np.nan)
    filled = rule.scales.completed(data)
    for axis in rule.scales.covariates:
        column = find_column(filled, axis.name)
        strict = axis.levels and not axis.seen
        known = known_labels(column, axis)[0].isin(axis.levels) if strict else column.notna()
        complete &= known.to_numpy()
    if complete.any():
        doses[complete] = rule.predict(data[complete])
    return doses


def _has_usable_limits(rule: Policy, data: pd.DataFrame) -> np.ndarray:
    usable = np.ones(len(data), bool)
    for name in filter(None, rule.scales.limit_columns):
        usable &= find_column(data, name).notna().to_numpy()
    limits = read_limits(data[usable], rule.scales)
    if limits is not None:
        usable[usable] = ~has_no_dose(limits, rule.scales)
    return usable


def _limits(rule: Policy, data: pd.DataFrame, doses: np.ndarray) -> list[str]:
    """Who lies outside what the rule was fitted on, and who got no dose."""
    outside = np.zeros(len(data), bool)
    ranges = []
    gaps: list[str] = []
    imputed: list[str] = []
    for name, axis in {axis.name: axis for axis in rule.scales.given_covariates}.items():
        column = find_column(data, name)
        if axis.levels:
            beyond = (column.notna() & ~column.isin(axis.labels)).to_numpy()
            how = f"get no dose. Its labels are {', '.join(map(brief, axis.levels))}"
            how = f"are treated as {brief(axis.seen[0])}" if axis.seen else how
            example = brief(next(iter(column[beyond]), ""))
            how = f"a label that it has not seen, such as {example}, and {how}"
        else:
            values = as_numbers(column)
            beyond = (values < axis.low) | (values > axis.high)
            how = f"a value outside {axis.low:.6g} to {axis.high:.6g}, and count as at that end"
        outside |= beyond
        if beyond.any():
            ranges.append(f"  {brief(name)}: {beyond.sum():,} have {how}")
        if column.isna().any():
            listed = imputed if name in dict(rule.scales.fills) else gaps
            listed.append(f"{brief(name)} ({column.isna().sum():,})")
    first = f"{outside.sum():,} of {len(data):,} lie outside the range that the rule was fitted on."
    lines = [first, *ranges]
    if gaps:
        lines.append(f"No dose is given where a value is missing: {', '.join(gaps)}.")
    if imputed:
        lines.append(f"Missing values were imputed, as in the rule's data: {', '.join(imputed)}.")
    if rule.scales.budget is not None and np.isfinite(doses).any():
        mean, budget = np.nanmean(doses), rule.scales.budget
        lines.append(
            f"Their mean dose is {mean:.4g}. The rule was fitted to a budget of {budget:g}."
        )
    if unusable := np.sum(~_has_usable_limits(rule, data)):
        names = " or ".join(brief(name) for name in rule.scales.limit_columns if name)
        lines.append(f"{unusable:,} get no dose: {names} is missing, or excludes every dose.")
    return lines
