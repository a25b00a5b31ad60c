"""An outcome in words. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from cases import relapses
from sklearn.linear_model import LogisticRegression

import cpl_lib as cpl
from cpl_lib.tables.columns import CODES
from cpl_lib.tables.sample import prepare_sample

ROLES = {"outcome": "y", "treatment": "t", "covariates": ["severity"]}
IS_YES = relapses(n=100).y == "yes"


@pytest.mark.parametrize(
    ("column", "word"),
    [
        (IS_YES.map({True: "Yes", False: "no "}), "Yes"),
        (IS_YES.map({True: "TRUE", False: "FALSE"}), "TRUE"),
        (IS_YES.map({True: "Y", False: "N"}).astype("category"), "Y"),
        (IS_YES, "True"),
        (IS_YES.astype("boolean").mask(IS_YES.index == 3), "True"),
        (IS_YES.astype(object).mask(IS_YES.index == 3), "True"),
    ],
)
def test_yes_and_true_count_as_1(column, word):
    sample = prepare_sample(relapses(n=100).assign(y=column), **ROLES, missing="drop")
    np.testing.assert_array_equal(sample.y, IS_YES[column.notna()])
    assert sample.scales.outcome_coding[0] == (word, 1)


def test_other_words_are_refused():
    data = relapses(n=100).assign(y=IS_YES.map({True: "dead", False: "alive"}))
    with pytest.raises(cpl.InputError, match="'y' holds the words.*which counts as 1"):
        prepare_sample(data, **ROLES)


def test_a_labelled_outcome_keeps_the_files_codes_and_the_summary_says_so():
    data = relapses(n=100).astype({"y": "category"})
    data.attrs[CODES] = {"y": {"yes": 1.0, "no": 2.0}}
    fit = cpl.learn_policy(data, **ROLES, evaluation_folds=0)
    np.testing.assert_array_equal(fit.sample.y, 2 - IS_YES)
    assert "'no' counts as 2, and 'yes' as 1 (these are the file's own codes)" in repr(fit)


@pytest.mark.parametrize("cost", [0, 0.003])
def test_the_fit_is_that_of_ones_and_zeros_and_its_predictions_are_probabilities(cost):
    data = relapses(n=600)
    options = {"minimise": True, "cost": cost, "evaluation_folds": 0}
    fit = cpl.learn_policy(data, **ROLES, **options)
    recoded = cpl.learn_policy(data.assign(y=1 * (data.y == "yes")), **ROLES, **options)
    np.testing.assert_array_equal(fit.predict(data), recoded.predict(data))
    assert "'yes' counts as 1, and 'no' as 0" in repr(fit)
    for each in (fit, recoded):
        curves = each.curves(pd.DataFrame({"severity": np.linspace(0, 10, 21)}))
        probabilities = (curves - cost * curves.columns.to_numpy()).to_numpy().round(12)
        assert 0 <= probabilities.min() < 0.2 and 0.8 < probabilities.max() <= 1


def test_a_rule_is_valued_on_words_with_missing_outcomes_and_a_classifier():
    data = relapses(n=400)
    data.loc[::10, "y"] = None
    options = ROLES | {"missing": "impute", "outcome_model": LogisticRegression()}
    numbers = data.assign(y=data.y.map({"yes": 1, "no": 0}))
    words, recoded = (cpl.evaluate_policy(20, each, **options) for each in (data, numbers))
    pd.testing.assert_frame_equal(words, recoded)


def test_a_third_answer_is_named():
    data = relapses(n=100)
    data.loc[3, "y"] = "Don't know"
    with pytest.raises(cpl.InputError, match="Don't know.* as well as yes and no"):
        prepare_sample(data, **ROLES)


def test_labels_that_the_user_has_edited_no_longer_have_the_files_codes():
    data = relapses(n=100)
    data.attrs[CODES] = {"y": {"Yes": 1.0, "No": 2.0}}
    np.testing.assert_array_equal(prepare_sample(data, **ROLES).y, IS_YES)
