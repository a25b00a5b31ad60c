"""Rules that give only some doses. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from studies import agrees

import cpl_lib as cpl

ROLES = {"outcome": "y", "treatment": "t", "covariates": ["x"], "evaluation_folds": 0}


def trial(arms, mean, n=600):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(n), "t": rng.choice(arms, n)})
    return data.assign(y=mean(data.t, data.x) + 0.1 * rng.normal(size=n))


def hill(t, x):
    return -((t - 10 * x) ** 2) / 8


def best_level(levels, mean, x):
    return np.array(levels)[np.argmax([mean(np.full(len(x), t), x) for t in levels], axis=0)]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"penalty": "holdout", "complexities": [1]}])
def test_levels_are_searched_and_not_rounded_to(options):
    """The best dose is 4, which rounds to 5. But the curve falls so steeply there that 1 wins."""

    def cliff(t, x):
        return np.minimum(0.2 * (t - 4), 1.5 * (4 - t))

    data = trial(np.linspace(0, 10, 101), cliff, 1500)
    if options:
        options = options | {"bandwidths": [0.1]}
    fit = cpl.learn_policy(data, **ROLES, dose_levels=[9, 1, 5], **options)
    assert set(fit.predict(data)) == {1}


@pytest.mark.parametrize("arms", [[0, 4, 10], [0, 2, 5, 10]])
def test_a_trial_with_a_few_arms_gets_each_persons_best_arm_and_its_value(arms, tmp_path):
    data = trial(arms, hill)
    fit = cpl.learn_policy(data, **ROLES | {"evaluation_folds": 2}, dose_levels=arms)
    doses = fit.predict(data)
    assert set(doses) == set(arms) and np.mean(doses == best_level(arms, hill, data.x)) > 0.95
    assert agrees(fit.value.iloc[0], hill(doses, data.x).mean())
    assert not fit.warnings
    fit.save(tmp_path / "rule.json")
    np.testing.assert_array_equal(cpl.load_policy(tmp_path / "rule.json").predict(data), doses)


def test_a_rule_that_falls_between_a_few_doses_points_to_levels():
    fit = cpl.learn_policy(trial([0, 1, 2, 5, 10], hill, 200), **ROLES, policy_class=cpl.Additive())
    assert any("set dose_levels to the 5 doses" in w for w in fit.warnings)


def test_levels_that_double_are_all_within_reach():
    def mean(t, x):
        return -((np.log2(t + 1) - 9 * x) ** 2) / 4

    levels = [0, 2, 8, 32, 128, 512]
    data = trial(levels, mean)
    fit = cpl.learn_policy(data, **ROLES, dose_levels=levels, policy_class=cpl.Tree())
    assert np.mean(fit.predict(data) == best_level(levels, mean, data.x)) > 0.9


def test_levels_keep_to_a_budget_and_print_as_steps():
    data, options = trial([0, 1, 2, 5, 10], hill), {"policy_class": cpl.Additive(), "budget": 3}
    fit = cpl.learn_policy(data, **ROLES, dose_levels=[0, 2, 5, 10], **options)
    doses, rows = fit.predict(data), [each.split() for each in repr(fit.policy).splitlines()[2:]]
    assert set(doses) <= {0, 2, 5, 10} and 2.9 < doses.mean() <= 3
    step = np.searchsorted([float(row[-2]) for row in rows[:-1]], data.x)
    assert np.mean(np.array([float(row[-1]) for row in rows])[step] == doses) > 0.99


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"only 3 values.*dose_levels=\[0, 4, 10\]"),
        ({"dose_levels": [0, 7]}, r"dose_levels=\[0, 4, 10\]"),
        ({"dose_levels": 4}, "list the doses"),
        ({"dose_levels": "0, 4"}, "list the doses"),
        ({"dose_levels": []}, "list the doses"),
        ({"dose_levels": [0, np.nan]}, "each of dose_levels"),
        ({"dose_levels": [0, "4"]}, "each of dose_levels"),
        ({"dose_levels": [0, 40]}, "has 40.*Leave it out"),
        ({"dose_levels": [0, 10], "allowed_doses": (1, 9)}, "None of dose_levels"),
        ({"dose_levels": [4, 10], "budget": 3}, "below the least dose"),
    ],
)
def test_bad_levels_get_a_remedy(options, message):
    with pytest.raises(cpl.InputError, match=message):
        cpl.learn_policy(trial([0, 4, 10], hill), **ROLES, **options)
