"""The covariates and controls as the standardised columns z that the nuisance models read."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cpl_lib.support.arrays import Array
from cpl_lib.tables.columns import Axis
from cpl_lib.tables.dates import as_dates, date_columns
from cpl_lib.tables.fixed_effects import fixed_effect_columns, is_fixed_effect, stray_text
from cpl_lib.tables.labels import design_columns

NO_COLUMN = "(no column varies)"


class Controls(NamedTuple):
    """The controls, by how they enter z."""

    plain: list[pd.Series]  # numbers, or a few labels
    dates: list[pd.Series]
    units: list[pd.Series]  # fixed effects

    def absorb(self, clusters: pd.Series | None) -> bool:
        """Whether some fixed effect's labels each lie within one cluster."""
        if clusters is None:
            return False
        codes = pd.Series(pd.factorize(clusters)[0])
        return any(codes.groupby(pd.factorize(each)[0]).nunique().max() == 1 for each in self.units)


def sort_controls(
    columns: list[pd.Series], clusters: pd.Series | None, notes: list[str]
) -> Controls:
    """Any warning about how a control was read is added to `notes`."""
    cluster_name = None if clusters is None else clusters.name
    controls = Controls([], [], [])
    for column in columns:
        dates = as_dates(column)
        is_cluster = column.name == cluster_name
        # Text that names the clusters is a set of labels, like any other.
        if dates is not None and (not is_cluster or column.dtype.kind == "M"):
            controls.dates.append(dates)
        elif is_fixed_effect(column, cluster_name):
            controls.units.append(column)
            if not is_cluster and (warning := stray_text(column)):
                notes.append(warning)
        else:
            controls.plain.append(column)
    return controls


def design_matrix(
    covariates: list[pd.Series], axes: list[list[Axis]], controls: Controls, y: Array, t: Array
) -> pd.DataFrame:
    """z, with a name for each column. `axes` holds each covariate's, and t lies on [0, 1]."""
    parts = [pd.DataFrame(index=range(len(t)))]
    for column, (axis, *_) in zip(covariates, axes):
        # Where a covariate's labels have an order, the nuisance models take them as numbers too.
        is_ranked = axis.levels and not axis.seen
        numbers = pd.Series(axis.encode(column), name=column.name) if is_ranked else column
        parts.append(design_columns(numbers))
    parts += [design_columns(column) for column in controls.plain]
    parts += [date_columns(column) for column in controls.dates]
    design = _standardised(pd.concat(parts, axis=1))

    if controls.units:
        added = fixed_effect_columns(controls.units, y, t, design.to_numpy(float))
        design = pd.concat([design, _standardised(added)], axis=1)
    if design.shape[1] == 0:  # the nuisance models need a column, even if it says nothing
        return pd.DataFrame({NO_COLUMN: np.zeros(len(t))})
    return design


def _standardised(design: pd.DataFrame) -> pd.DataFrame:
    design = design.loc[:, (design.max() > design.min()).to_numpy(bool)]
    return (design - design.mean()) / design.std()
