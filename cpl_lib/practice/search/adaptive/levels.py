"""The doses that the adaptive search may give: the user's levels, or doses that the data have."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES
from cpl_lib.practice.nuisances.smooth.arms import Arms
from cpl_lib.practice.preparing.transformations import within_support
from cpl_lib.tables.sample import Sample

# On [0, 1]. Levels that are this far apart each have their own columns in a table of scores.
ENOUGH_SPACING = 2 * CURVE_DOSES[1]


def without_doses_in_jump(sample: Sample, arms: Arms | None) -> Sample:
    """The sample, with no dose allowed between an untreated arm and the next, if the curve jumps.

    The model joins those two arms by a straight line, which would charge only a part of the jump.
    """
    dose = sample.scales.treatment
    if arms is None or arms.point_mass != arms.doses[0] or not dose.allowed:
        return sample
    (low, high), *others = dose.allowed
    distinct = dose.from_unit(np.unique(sample.t))
    second = min(float(distinct[1]), high)
    if low != 0 or abs(distinct[0]) > 1e-9 * dose.width or distinct[1] > high + 1e-9 * dose.width:
        return sample
    dose = replace(dose, allowed=((low, low), (second, high), *others))
    return replace(sample, scales=replace(sample.scales, treatment=dose))


def with_allowed_doses(sample: Sample, data: pd.DataFrame) -> Sample:
    """The sample, with the doses that a rule may give recorded in its scales.

    Without `dose_levels`, the rule is kept out of gaps and thin tails. Crowded levels, such as 5,
    10, 25, ..., 400, get a roughly logarithmic scale if that spaces them better.
    """
    dose = sample.scales.treatment
    if not dose.only:
        return within_support(sample, data)
    levels = np.array(dose.only)
    if len(levels) < 2:
        return sample

    logarithmic = replace(dose, bend=(dose.only[0], float(np.diff(levels).min())))
    spacing = np.diff(dose.to_unit(levels)).min()
    logarithmic_spacing = np.diff(logarithmic.to_unit(levels)).min()
    if spacing >= min(ENOUGH_SPACING, logarithmic_spacing):
        return sample
    t = logarithmic.to_unit(dose.from_unit(sample.t)).clip(0, 1)
    return replace(sample, t=t, scales=replace(sample.scales, treatment=logarithmic))
