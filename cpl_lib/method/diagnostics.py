"""Simple summaries of the paper's nuisance models and scores."""

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.crossfit import CURVE_DOSES, Nuisances
from cpl_lib.method.nuisances.linear import LinearOutcome
from cpl_lib.method.scores import Scores
from cpl_lib.support.arrays import Array
from cpl_lib.tables.sample import Sample

EDGE = 0.01  # a dose this near an end of the range, as a share of it, counts as at the edge


def nuisance_quality(scores: Scores, nuisances: Nuisances) -> dict[str, float]:
    return {
        "floored_share": float(nuisances.floored.mean()),
        "mean_inverse_density": float(scores.mean(1 / scores.density)),
        "log_likelihood": float(np.log(scores.density).mean()),
        "outcome_r2": float(1 - np.mean(scores.residuals**2) / (scores.y.var() or 1.0)),
    }


def regression_table(sample: Sample) -> pd.DataFrame:
    """The linear model on all rows, with robust (HC1) errors.

    The treatment's coefficient is per unit of treatment; the others are per standard deviation.
    """
    dose = sample.scales.treatment
    model = LinearOutcome().fit(np.column_stack([dose.from_unit(sample.t), sample.z]), sample.y)
    robust = model.regression.get_robustcov_results("HC1")
    names = np.array(["intercept", dose.name, *sample.z_names])[model.kept]
    columns = {"coefficient": robust.params, "std. error": robust.bse, "p-value": robust.pvalues}
    return pd.DataFrame(columns, index=names)


def constant_dose_curve(scores: Scores, h: float, doses: Array = CURVE_DOSES) -> pd.DataFrame:
    """Ŵ_h of giving everybody the same dose, with its standard error, in the user's units."""
    doses = scores.scales.treatment.nearest_allowed(np.asarray(doses), unit=True)
    rows = [(scores.mean(each), scores.error(each)) for each in (scores.at(p, h) for p in doses)]
    welfare, se = np.transpose(rows)
    dose = scores.scales.treatment.from_unit(doses)
    return pd.DataFrame({"dose": dose, "welfare": welfare, "se": se})
