"""A date as a control: columns for its trend, its season, and its day of the week."""

import numpy as np
import pandas as pd

from cpl_lib.support.errors import InputError, brief
from cpl_lib.tables.fixed_effects import MOST_DISTINCT_SHARE

# The layouts in which text is taken for a date, and the formats that each may have.
TEXT_DATES = {
    r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d.*)?)?": ["ISO8601"],
    r"\d{4}/\d\d?/\d\d?": ["%Y/%m/%d"],
    r"\d\d?/\d\d?/\d{4}": ["%d/%m/%Y", "%m/%d/%Y"],
    r"\d\d?-\d\d?-\d{4}": ["%d-%m-%Y", "%m-%d-%Y"],
    r"\d\d?\.\d\d?\.\d{4}": ["%d.%m.%Y"],
    r"\d\d?/\d\d?/\d\d": ["%d/%m/%y", "%m/%d/%y"],
    r"\d\d?/\d\d?/\d{4} \d\d?:\d\d": ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"],
    r"\d\d?[A-Za-z]{3}\d{4}": ["%d%b%Y"],
    r"\d\d?-[A-Za-z]{3}-\d{4}": ["%d-%b-%Y"],
}
# Text with fewer rows than this for each distinct date is a date. Otherwise it is a set of labels,
# and each date gets an effect of its own, which absorbs any trend and season.
ROWS_FOR_OWN_EFFECT = 10


def as_dates(column: pd.Series, however_few: bool = False) -> pd.Series | None:
    """A complete column as dates in local time, or None if it is not to be treated as dates.

    With `however_few`, text is read as dates even if it has few distinct values.
    """
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if column.dtype.kind == "M":
        return pd.to_datetime(column).dt.tz_localize(None)
    if column.dtype.kind not in "OU" or column.empty:
        return None
    if not however_few and len(column) >= ROWS_FOR_OWN_EFFECT * column.nunique():
        return None
    text = column.astype(str).str.strip()
    for layout, formats in TEXT_DATES.items():
        if text.str.fullmatch(layout).all():
            return _parsed(text, formats)
    return None


def date_columns(dates: pd.Series) -> pd.DataFrame:
    """The days since 1970, a sine and a cosine for the year and for the day, and indicators.

    The indicators are for the month and the day of the week. A column may be constant.
    """
    name = dates.name
    days = ((dates - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy(float)
    columns = {f"{name}'s trend": days}
    for cycle, phase in {"yearly": days / 365.25 % 1, "daily": days % 1}.items():
        columns[f"{name}'s {cycle} sine"] = np.sin(2 * np.pi * phase)
        columns[f"{name}'s {cycle} cosine"] = np.cos(2 * np.pi * phase)

    labels = {"month": dates.dt.month_name()}
    # Dates that are a week or more apart stand for whole periods, whose weekday means nothing.
    if np.diff(np.unique(days)).min(initial=7) < 7:
        labels["weekday"] = dates.dt.day_name()
    for kind, values in labels.items():
        for label in values.unique():
            columns[f"{name}'s {kind}={label}"] = (values == label).to_numpy(float)
    return pd.DataFrame(columns)


def _parsed(text: pd.Series, formats: list[str]) -> pd.Series | None:
    local = text.str.replace(r"(?<=:\d\d)(\.\d+)?(Z|[+-]\d\d:?\d\d)$", "", regex=True)
    readings = [pd.to_datetime(local, format=each, errors="coerce") for each in formats]
    complete = [each for each in readings if each.notna().all()]
    if len(complete) > 1 and not complete[0].equals(complete[1]):
        if text.nunique() <= MOST_DISTINCT_SHARE * len(text):
            return None  # as labels, they need no order
        raise InputError(
            f"The dates in {text.name!r}, such as {brief(text.iloc[0])}, could have the day first "
            "or the month first. Write them as year-month-day, as in 2024-03-31."
        )
    return complete[0] if complete else None
