"""What this project adds for real studies, a folder a step. None of it is in the paper."""

from cpl_lib.practice.inference.diagnostics import (
    constant_dose_curve,
    nuisance_quality,
    regression_table,
)
from cpl_lib.practice.inference.sensitivity import Sensitivity
from cpl_lib.support.lazy import on_first_use

__all__ = ["Sensitivity", "constant_dose_curve", "nuisance_quality", "regression_table"]
__getattr__, __dir__ = on_first_use(__name__)
