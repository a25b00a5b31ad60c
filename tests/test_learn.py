"""learn_policy's defaults, and the settings that it refuses."""

import pytest
from helpers import ROLES, learn, toy
from sklearn.linear_model import LinearRegression

import cpl_lib as cpl
from cpl_lib import InputError, Separable


def words(fit):
    return " ".join(repr(fit).split())


@pytest.mark.slow
def test_the_default_is_cross_validation_with_a_value():
    fit = cpl.learn_policy(toy(200), **ROLES, effort=0.2)
    said = ["maximises the mean of y", "this project's extension", "Gain over the status quo"]
    said += ["Effective sample size", "Floored densities", "R² out of fold", "95% interval"]
    assert all(each in words(fit) for each in said)
    assert {"h", "k", "welfare", "cv", "tau", "bias_bound", "penalized_welfare"} <= set(fit.grid)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"gama": 0.2}, "no setting 'gama'. Did you mean 'gamma'"),
        ({"penalty": "radmacher"}, "Did you mean 'rademacher'"),
        ({"draws": 3}, "even number"),
        ({"bandwidths": [5]}, "shares of the treatment's range"),
        ({"bandwidths": []}, "bandwidths is empty"),
        ({"complexities": [0]}, "complexities=0"),
        ({"policy_class": Separable}, "with its brackets"),
        ({"policy_class": Separable({"z": "increasing"})}, "'z', which is not a covariate"),
        ({"kernel": "box"}, "kernel='box' is not known"),
        ({"n_jobs": 0}, "n_jobs=0"),
        ({"seed": -1}, "seed=-1"),
    ],
)
def test_a_bad_setting_is_named(setting, message):
    with pytest.raises(InputError, match=message):
        learn(toy(200), **setting)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"propensity": "c"}, "column 'c' is zero or negative in .* rows"),
        ({"propensity": lambda doses, rows: [1, 2]}, "one finite number for each row"),
        ({"propensity": 0.1}, "Give the name of a column"),
        ({"outcome_model": LinearRegression}, r"LinearRegression\(\)"),
        ({"estimator": "ipw"}, "uses no outcome_model"),
        ({"kernel": "gaussian", "smoothness": (2, 1.0)}, "takes r up to 1"),
        ({"lambda_h": -1}, "must not be negative"),
        ({"bandwidths": "geometric", "rho": 0.01}, "over 200 bandwidths"),
    ],
)
def test_a_bad_nuisance_or_setting_is_named(setting, message):
    with pytest.raises(cpl.InputError, match=message):
        learn(toy(200), **setting)
