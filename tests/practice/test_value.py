"""What a rule is worth."""

import numpy as np
import pytest
from helpers import learn, toy
from studies import agrees

import cpl_lib as cpl
from cpl_lib.simulation import designs


@pytest.mark.slow
def test_the_value_agrees_with_the_truth():
    design = designs.DESIGNS["step"]
    fit = cpl.learn_policy(design.draw(8000), **designs.ROLES, effort=0.2, complexities=[1, 4])
    welfare = 0.5 - design.regret(fit.policy)
    truth = welfare - np.array([0, design.status_quo, 0.5 - design.constant_regret])
    assert (np.abs(fit.value.estimate - truth) < 3 * fit.value.se).all()
    assert (fit.value.low > 0).all()


@pytest.mark.slow
def test_an_overfitted_rule_is_not_credited_with_its_luck():
    data = toy(600).assign(y=np.random.default_rng(1).normal(size=600))
    fit = learn(
        data,
        penalty=None,
        bandwidths=[0.05],
        complexities=[8],
        vc_restriction=False,
        evaluation_folds=3,
    )
    gain = fit.value.loc["gain over the status quo"]
    assert agrees(gain, 0) and gain.high < fit.grid.welfare[0] - data.y.mean()


def test_a_fit_without_a_value_says_how_to_get_one():
    with pytest.raises(cpl.InputError, match="evaluation_folds=3"):
        _ = learn(toy(100)).value
