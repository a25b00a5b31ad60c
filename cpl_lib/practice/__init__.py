"""What this project adds for real studies, a folder a step. None of it is in the paper.

In names here, "unit" refers to the unit interval, as in `to_unit`: doses and covariates are
rescaled to [0, 1]. In prose, a unit is one row of the data.
"""

from typing import TYPE_CHECKING

from cpl_lib.support.lazy import on_first_use

if TYPE_CHECKING:
    from cpl_lib.method.diagnostics import constant_dose_curve, nuisance_quality, regression_table
    from cpl_lib.support.sensitivity import Sensitivity

__getattr__, __dir__, __all__ = on_first_use(__name__)
