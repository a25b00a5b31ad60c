import functools
import itertools

import literal
import numpy as np
import pandas as pd
import pytest
from helpers import ROLES, best_dose, learn, toy

from cpl_lib import InputError, Separable
from cpl_lib.method.grid import bandwidth_grid
from cpl_lib.method.penalties.holdout import split_sample
from cpl_lib.method.penalties.rademacher import signs
from cpl_lib.tables.sample import prepare_sample

PENALTIES = ["cv", "rademacher", "holdout", None]
learn = functools.partial(learn, evaluation_folds=0)  # these tests are of the rule alone


def test_q_follows_the_papers_formula():
    """With one covariate and k = 1 a rule is two numbers, so every supremum can be enumerated."""
    data, h, draws = toy(60), 0.4, 4
    fit = learn(data, covariates=["a"], bandwidths=[h], complexities=[1], draws=draws)
    scores, doses = fit.choice.scores, np.linspace(0, 1, 401)
    curves = [[literal.score(scores, i, dose, h) for dose in doses] for i in range(60)]
    left, right = np.transpose(list(itertools.product(np.linspace(0, 1, 101), repeat=2)))
    gamma = np.array(
        [np.interp(left + (right - left) * x, doses, c) for x, c in zip(scores.x[:, 0], curves)]
    )
    suprema = [
        np.max(2 * signs(30, 0, fold, draw) @ gamma[scores.fold == fold] / 30)
        for fold in (0, 1)
        for draw in range(draws)
    ]
    bias = fit.choice.bias
    expected = {
        "welfare": gamma.mean(axis=0).max(),
        "rademacher": np.mean(suprema),
        "tau": data.y.std(ddof=0) * np.sqrt((np.log(1) - np.log(h)) / (60 * h)),
        "bias_bound": 1.1
        * literal.bias_bound(lambda xi: np.clip(2 - xi / literal.A, 0, 1), h, bias.r, bias.V),
    }
    expected["penalized_welfare"] = 2 * expected["welfare"] - sum(expected.values())
    assert fit.grid.loc[0, list(expected)].to_dict() == pytest.approx(expected, abs=0.005)


def test_the_choice_is_the_best_admissible_cell():
    fit = learn(toy(300), bandwidths=[0.13, 0.3], complexities=[1, 2, 4])
    assert fit.left_out[["h", "k"]].values.tolist() == [[0.13, 2], [0.13, 4]]
    assert len(fit.grid) == 4
    best = fit.grid.loc[fit.grid.penalized_welfare.idxmax()]
    assert (fit.h, fit.k) == (best.h, best.k)


def test_with_no_admissible_cell_the_error_says_what_would_do():
    with pytest.raises(InputError, match="n ≥ 400 or h ≥ 0.2"):
        learn(toy(100), bandwidths=[0.1])


def test_the_exponential_grid_stops_at_the_papers_rate():
    grid = bandwidth_grid(2740, 1)
    assert grid == pytest.approx([10 ** (-j / 6) for j in range(1, 7)])
    assert grid[-1] >= 2740 ** (-1 / 3) > grid[-1] / 10 ** (1 / 6)


def test_nested_classes_never_fit_worse():
    grid = learn(toy(600), bandwidths=[0.2], complexities=[1, 2, 3, 4, 6, 8]).grid.set_index("k")
    for small, large in itertools.combinations(grid.index, 2):
        if large % small == 0:
            assert grid.welfare[large] >= grid.welfare[small] - 1e-9
            assert grid.rademacher[large] >= grid.rademacher[small] - 1e-9


def test_holdout_rules_never_see_the_test_outcomes():
    data = toy(400)
    testing = split_sample(prepare_sample(data, **ROLES))[1].rows
    altered = data.assign(y=np.where(data.index.isin(testing), -9 * data.y, data.y))
    first, second = (learn(each, penalty="holdout").grid for each in (data, altered))
    unseen = ["welfare", "tau", "bias_bound"]
    pd.testing.assert_frame_equal(first[unseen], second[unseen])
    assert not np.allclose(first.holdout, second.holdout)
    expected = first.test_welfare - first.tau - first.bias_bound
    np.testing.assert_allclose(first.penalized_welfare, expected)


@pytest.mark.slow
@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_best_rule_is_found_and_negating_the_outcome_loses_it(penalty):
    data = toy(2000)
    good, bad = (learn(data.assign(y=s * data.y), penalty=penalty).predict(data) for s in (1, -1))
    assert np.abs(good - best_dose(data)).mean() < 0.6
    assert np.abs(bad - best_dose(data)).mean() > 3


@pytest.mark.slow
@pytest.mark.parametrize("penalty", PENALTIES)
def test_units_and_origins_do_not_change_the_rule(penalty):
    data = toy(400)
    other = data.assign(y=1000 * data.y + 5e4, t=40 * data.t + 7, a=3 * data.a - 1, c=9 * data.c)
    first, second = learn(data, penalty=penalty, cost=0.1), learn(other, penalty=penalty, cost=2.5)
    assert (first.h, first.k) == (second.h, second.k)
    np.testing.assert_allclose(40 * first.predict(data) + 7, second.predict(other), atol=1e-4)
    np.testing.assert_allclose(1000 * first.grid.bias_bound, second.grid.bias_bound, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("penalty", PENALTIES)
def test_results_depend_on_the_seed_and_not_on_the_workers(penalty):
    runs = [(1, 0), (3, 0), (1, 1)]
    one, three, other = (learn(toy(300), penalty=penalty, n_jobs=j, seed=s).grid for j, s in runs)
    pd.testing.assert_frame_equal(one, three, check_exact=True)
    assert not one.equals(other)


def test_cost_is_netted_off_the_outcome():
    data = toy(300)
    netted = learn(data.assign(y=data.y - 0.3 * data.t))
    pd.testing.assert_frame_equal(learn(data, cost=0.3).grid, netted.grid)


def test_monotone_rules_keep_their_direction_and_range_beyond_the_data():
    data = toy(400)
    fit = learn(data, policy_class=Separable({"a": "decreasing", "b": "increasing"}), penalty=None)
    along = np.linspace(-1, 2, 301)
    by_a = fit.predict(pd.DataFrame({"b": 2.0, "a": along}))
    by_b = fit.predict(pd.DataFrame({"b": along, "a": 2.0}))
    assert np.diff(by_a).max() <= 1e-12 and np.ptp(by_a) > 1 and np.diff(by_b).min() >= -1e-12
    assert by_a[0] == by_a[90] and data.t.min() <= by_b.min() and by_a.max() <= data.t.max()
