import itertools
import re

import numpy as np
import pandas as pd
import pytest
from helpers import learn, toy

import cpl_lib as cpl
from cpl_lib.method.fitting import as_policy
from cpl_lib.rules.classes.index import sign_pattern_bound
from cpl_lib.rules.solvers.search import Search
from cpl_lib.rules.solvers.table import z_order
from cpl_lib.simulation import designs
from cpl_lib.tables.columns import Axis

pytestmark = pytest.mark.usefixtures("shared_nuisances")

CLASSES = [
    cpl.Separable(),
    cpl.Separable({"a": "decreasing"}),
    cpl.SingleIndex(),
    cpl.PiecewiseLinear(),
    cpl.NeuralNet(width=3),
    cpl.Additive(),
    cpl.Interacting(),
]


def members(rules, k, d, count=5):
    sieve = rules.sieve(k, tuple(Axis(name, 0, 1) for name in "abc"[:d]))
    return sieve, rules.random(sieve, np.random.default_rng(k), count)


def compiled_doses(sieve, theta, x):
    doses = np.empty(len(x))
    sieve.forward(theta, sieve.shape, x.T.copy(), doses)
    return doses


@pytest.mark.parametrize(("k", "d", "n"), [(1, 1, 300), (3, 1, 300), (2, 3, 300), (4, 2, 1300)])
@pytest.mark.parametrize("rules", CLASSES, ids=repr)
def test_the_solvers_rule_is_the_saved_rule_and_its_gradient_is_right(rules, k, d, n):
    rng = np.random.default_rng(0)
    x, slopes = rng.random((n, d)), rng.normal(size=n)
    x[:2] = [[0], [1]]
    x = x[z_order(x)]  # as in a table, where Separable skips the segments that a block misses
    sieve, thetas = members(rules, k, d)
    for theta in thetas:
        doses = compiled_doses(sieve, theta, x)
        assert doses.min() >= 0 and doses.max() <= 1 + 1e-12
        np.testing.assert_allclose(rules.doses(rules.parameters(theta, sieve), x), doses, atol=1e-9)
        gradient = np.empty(len(theta))
        sieve.backward(theta, sieve.shape, x.T.copy(), slopes, gradient)
        steps = 1e-8 * np.eye(len(theta))
        numerical = [slopes @ (compiled_doses(sieve, theta + s, x) - doses) / 1e-8 for s in steps]
        np.testing.assert_allclose(gradient, numerical, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("rules", CLASSES, ids=repr)
def test_a_rule_is_unchanged_inside_a_larger_class(rules):
    x = np.random.default_rng(0).random((200, 2))
    (coarse, thetas), (fine, _) = members(rules, 2, 2), members(rules, 4, 2)
    for theta in thetas:
        refined = compiled_doses(fine, rules.refine(theta, coarse, fine), x)
        np.testing.assert_allclose(refined, compiled_doses(coarse, theta, x), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("penalty", ["cv", "rademacher", "holdout"])
@pytest.mark.parametrize("rules", [CLASSES[0], *CLASSES[2:]], ids=repr)
def test_each_class_halves_the_constant_doses_regret_on_a_smooth_step(rules, penalty):
    design, small = designs.DESIGNS["step"], {"draws": 4, "evaluation_folds": 0, "effort": 0.3}
    fit = cpl.learn_policy(
        design.draw(4000), **designs.ROLES, policy_class=rules, penalty=penalty, **small
    )
    assert design.regret(fit.policy) < 0.5 * design.constant_regret


def planted(best, **options):
    """A fit with no noise and the true outcome model, so that only the class is on trial."""

    def mean(doses, rows):
        return -((doses - best(rows)) ** 2)

    data = toy(3000).assign(y=lambda rows: mean(rows.t, rows))
    return learn(data, outcome_model=mean, penalty=None, bandwidths=[0.05], **options)


def test_a_free_kink_lands_on_the_planted_one():
    options = {"policy_class": cpl.PiecewiseLinear(max_kinks=1), "complexities": None}
    fit = planted(
        lambda rows: np.interp(rows.a, [0, 0.37, 1], [3, 7, 3]), covariates=["a"], **options
    )
    assert list(fit.grid.k) == [0, 1]
    assert fit.policy.parameters["knots"][1] == pytest.approx(0.37, abs=0.02)


def test_a_single_index_finds_its_direction():
    fit = planted(lambda rows: 4 + 3 * rows.a - 1.5 * rows.b, policy_class=cpl.SingleIndex())
    # The score is noisy even so. Across seeds, a weight's standard deviation is 0.021.
    np.testing.assert_allclose(fit.policy.parameters["weights"], [2 / 3, -1 / 3], atol=4 * 0.021)


def test_a_capped_class_has_no_term_in_k_in_tau():
    options = {"covariates": ["a"], "complexities": [0, 2, 9], "bandwidths": [0.5]}
    capped = learn(toy(200), policy_class=cpl.PiecewiseLinear(3), **options).grid
    assert list(capped.k) == [0, 2] and capped.tau.nunique() == 1
    assert learn(toy(200), policy_class=cpl.PiecewiseLinear(), **options).grid.tau.nunique() == 3


@pytest.mark.parametrize("rules", CLASSES, ids=repr)
def test_discrete_covariates_work(rules):
    data = toy(1500).assign(a=lambda rows: rows.a > 0.5, b=lambda rows: (3 * rows.b).astype(int))
    fit = learn(data, policy_class=rules, penalty=None, bandwidths=[0.3])
    doses = pd.Series(fit.predict(data)).groupby(data.a).mean()
    np.testing.assert_allclose(doses, [6.75, 4.25], atol=0.6)
    assert len(cpl.plot_policy(fit).axes) == 2


def test_a_printed_network_computes_the_rule():
    data, options = toy(300), {"bandwidths": [0.3], "complexities": [2], "vc_restriction": False}
    policy = learn(data, policy_class=cpl.NeuralNet(width=3), penalty=None, **options).policy
    output, *units, _ranges = repr(policy).replace("×", "*").splitlines()
    scope = {"a": data.a, "b": data.b, "max": np.maximum}
    for line in [*units, output.split(", kept")[0]]:
        exec(line.strip(), scope)
    doses = policy.predict(data)
    assert np.ptp(doses) > 0.1
    np.testing.assert_allclose(scope["t"].clip(data.t.min(), data.t.max()), doses, atol=0.05)


def test_a_printed_index_computes_the_rule(scores):
    rules, data = cpl.PiecewiseLinear(), toy(300)
    policy = as_policy(members(rules, 2, 2)[1][0], scores, 0.3, 2, Search(rules))
    line, _, score, _ranges = repr(policy).replace("×", "*").splitlines()
    points = np.array(re.findall(r"([\d.]+) → ([\d.]+)", line), dtype=float)
    printed = np.interp(data.eval(score).score, *points.T)
    np.testing.assert_allclose(printed, policy.predict(data), atol=0.15)


def test_the_counting_bound_is_the_last_n_that_could_be_shattered():
    for w, s in itertools.product([4, 12], [3, 15]):
        could = [n for n in range(w, 900) if 2**n <= 2 * (4 * np.e * n * s / w) ** w]
        assert sign_pattern_bound(w, s, 2) == max(could)


def test_a_network_too_large_for_the_data_says_what_would_do():
    with pytest.raises(cpl.InputError, match=r"It would take n ≥ \d+.*vc_restriction=False"):
        learn(toy(100), policy_class=cpl.NeuralNet(width=8))
