"""The nuisances that a user supplies, and the default ones."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROLES, learn, toy, true_mean

import cpl_lib as cpl
from cpl_lib.tables.sample import prepare_sample


def test_a_propensity_column_and_function_agree_and_follow_dropped_rows():
    data = toy(300)
    data.loc[[3, 70], "f"] = np.nan

    def density(doses, rows):
        return np.where(rows.c, 1.25 * (doses / 10) ** 0.25, 1) / 10

    by_column = learn(data, propensity="f", missing="drop")
    pd.testing.assert_frame_equal(by_column.grid, learn(data.dropna(), propensity=density).grid)
    with pytest.raises(cpl.InputError, match=r"missing in 'f' \(2\)"):
        learn(data, propensity="f")


def test_predictions_as_columns_are_gross_of_cost():
    data = toy(300).assign(m0=lambda rows: rows.c, m10=lambda rows: rows.c + 5)
    fit = learn(data, outcome_model={10: "m10", 0: "m0"}, cost=0.2, treatment_range=(0, 10))
    np.testing.assert_allclose(fit.choice.nuisances.curves[:, 20], data.c + 2.5 - 0.2 * 5)
    with pytest.raises(cpl.InputError, match="reach both ends"):
        learn(data, outcome_model={0: "m0", 5: "m10"})


@pytest.mark.slow
def test_the_default_outcome_model_bends_when_the_data_do():
    data = toy(2000)
    fit = learn(data, outcome_model=None, propensity=None, penalty=None)
    sample = prepare_sample(data, **ROLES)
    truth = true_mean(sample.scales.treatment.from_unit(0.5), data)
    assert np.abs(fit.choice.nuisances.curves[:, 20] - truth).mean() < 0.15
