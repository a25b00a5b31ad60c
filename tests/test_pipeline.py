"""What a user gives replaces one step, and a result says what ran. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from studies import SMALL, agrees, best, bump, learn, miss, study

import cpl_lib as cpl
from cpl_lib.method import CURVE_DOSES
from cpl_lib.practice.nuisances.dose_strata import trapezoid_kernel


def words(fit):
    return " ".join(repr(fit).split())


def trial(seed=0, n=1000):
    """The best dose is a parabola in x, and the dose's density is known."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"x": rng.random(n), "z": rng.random(n), "t": rng.uniform(0, 10, n)})
    return rows.assign(f=0.1, y=-loss(rows.t, rows) + 2 * rows.z + rng.normal(size=n))


def loss(doses, rows):
    return (doses - 2 - 6 * (2 * rows.x - 1) ** 2) ** 2 / 8


def skewed(n=800):
    """A log-normal dose, whose density is in f, and whose best value rises with age."""
    people = study(n, lambda p, rng: 15 * np.exp(0.2 * p.ability + 0.8 * rng.normal(size=len(p))))
    people["f"] = stats.lognorm.pdf(people.hours, 0.8, scale=15 * np.exp(0.2 * people.ability))
    grid = np.append(0, np.geomspace(1, people.hours.max(), 30))
    return people.assign(**{f"m{at}": mean(dose, people) for at, dose in enumerate(grid)}), grid


def mean(hours, people):
    return people.ability + bump(hours, people)


class Flat:
    def fit(self, z, t):
        self.shares = np.histogram(t, 20, (0, 1), density=True)[0]

    def density(self, z, t):
        return self.shares[np.minimum(20 * t, 19).astype(int)]


@pytest.fixture(scope="module")
def default():
    return learn(skewed()[0])


@pytest.mark.parametrize(
    "propensity",
    [
        "f",
        lambda _, rows: rows.f,
        cpl.NeighbourDensity(),
        pytest.param(cpl.LocalPolynomialDensity(), marks=pytest.mark.slow),
        Ridge(),
        Flat(),
    ],
    ids=["column", "function", "neighbours", "lpcde", "regressor", "own learner"],
)
def test_every_form_of_propensity_replaces_that_nuisance_alone(propensity, default):
    people, _ = skewed()
    fit = learn(people, propensity=propensity)
    assert fit.search == "adaptive" and fit.policy.scales == default.policy.scales
    assert list(fit.classes.index) == list(default.classes.index)
    np.testing.assert_array_equal(fit.choice.scores.curves, default.choice.scores.curves)
    assert not np.allclose(fit.choice.scores.density, default.choice.scores.density)
    assert fit.diagnostics.mean_inverse_density == pytest.approx(1, abs=0.3)
    assert "strata" not in words(fit) and miss(fit, people) < miss(default, people) + 0.1


@pytest.mark.parametrize(
    ("model", "within"),
    [
        (mean, 0.7),
        ("columns", 1),
        (HistGradientBoostingRegressor(max_iter=30), 3),
        (cpl.PartitionedOutcome(), 3),
        (cpl.LinearOutcome(), 3),
    ],
    ids=["function", "columns", "regressor", "partition", "linear"],
)
def test_every_form_of_outcome_model_replaces_that_nuisance_alone(model, within, default):
    """Doses are off by 4 under the best constant. The residuals must overrule a poor model."""
    people, grid = skewed()
    model = {dose: f"m{at}" for at, dose in enumerate(grid)} if model == "columns" else model
    fit = learn(people, outcome_model=model)
    assert fit.search == "adaptive" and fit.policy.scales == default.policy.scales
    np.testing.assert_array_equal(fit.choice.scores.density, default.choice.scores.density)
    assert "smooth terms" not in words(fit) and miss(fit, people) < within


def test_given_predictions_are_the_scores_curves_net_of_cost():
    people, _ = skewed(300)
    fit = learn(people, outcome_model=mean, cost=0.02)
    dose = fit.sample.scales.treatment
    hours = dose.from_unit(CURVE_DOSES[15])
    assert dose.transformed
    np.testing.assert_allclose(fit.choice.scores.curves[:, 15], mean(hours, people) - 0.02 * hours)


def test_a_learner_sees_the_dose_untransformed():
    people, _ = skewed(300)
    people["score"] = people.ability - ((people.hours - best(people)) / 10) ** 2
    exact = make_pipeline(PolynomialFeatures(2), LinearRegression())
    fit = learn(people, outcome_model=exact, outliers="keep")
    assert fit.sample.scales.treatment.transformed and miss(fit, people) < 1
    assert fit.diagnostics.outcome_r2 > 0.999


@pytest.mark.slow
def test_a_given_model_can_show_what_the_rows_cannot():
    def crossed(p):
        return 20 + 0.7 * (p.age - 40) * p.other

    def model(hours, p):
        return 10 * p.ability - 0.05 * (hours - crossed(p)) ** 2

    people = study(300, effect=lambda p: model(p.hours, p) - p.ability)
    people["score"] += 12 * np.random.default_rng(1).normal(size=300)
    given, alone = (
        learn(people, covariates=["age", "other"], outcome_model=each) for each in (model, None)
    )
    # Across seeds, the first misses by 0.03 with a standard deviation of 0.013. The second misses
    # by 0.3 to 2.4, since it must estimate the interaction.
    assert miss(given, people, crossed) < 0.1 < miss(alone, people, crossed)


@pytest.mark.slow
def test_a_linear_model_of_a_peak_is_overruled_and_the_value_still_holds():
    people = study(2000)
    fit = learn(people, outcome_model=cpl.LinearOutcome(), evaluation_folds=3)
    assert fit.h < 1 and miss(fit, people) < 2 and "plug-in" not in words(fit)
    welfare = bump(fit.predict(people), people).mean()
    truths = welfare - np.array([0, bump(people.hours, people).mean(), bump(18, people).mean()])
    assert (np.abs(fit.value.estimate - truths) < 2.5 * fit.value.se).all()
    assert len({rule.predict(people)[0] for rule in fit.resample(2)}) == 2


@pytest.mark.parametrize("seed", range(3))
def test_a_trial_loses_nothing_by_saying_so(seed):
    rows, roles = trial(seed), {"outcome": "y", "treatment": "t", "covariates": ["x", "z"]}
    told, silent = (
        loss(learn(rows, **roles, controls=[], propensity=each).predict(rows), rows).mean()
        for each in ("f", None)
    )
    assert told < silent + 0.002 and told < 0.05 * loss(rows.t, rows).mean()


def test_the_weights_of_a_given_density_follow_their_formula():
    people, _ = skewed()
    fit = learn(people, propensity="f")
    scores, dose = fit.choice.scores, fit.sample.scales.treatment
    step = 1e-6
    stretch = (dose.from_unit(scores.t + step) - dose.from_unit(scores.t - step)) / (2 * step)
    np.testing.assert_allclose(scores.density, people.f * stretch, rtol=1e-5)
    for at in (0.0, 0.3, 0.6):
        literal = trapezoid_kernel((scores.t - at) / 0.08) / scores.density
        found = scores.weights(np.full(scores.n, at), 0.08)
        np.testing.assert_allclose(found, literal / literal.mean(), rtol=0.02)


def confounded(n, effect):
    """A hidden u = ±1 adds 3u to the score, and tilts the dose."""
    people, rng = study(n), np.random.default_rng(1)
    u, draw = rng.choice([-1, 1], n), rng.random(n)
    tilt = 0.7 * u
    unit = 2 * draw / (1 - tilt + np.sqrt((1 - tilt) ** 2 + 4 * tilt * draw))
    people = people.assign(hours=40 * unit, f=(1 + tilt * (2 * unit - 1)) / 40)
    return people.assign(score=effect(people) + 3 * u + rng.normal(size=n))


@pytest.mark.slow
def test_the_value_uses_a_known_density_to_undo_a_confounder_that_is_not_in_the_table():
    people = confounded(6000, lambda p: 0.3 * bump(p.hours, p))
    roles = {"outcome": "score", "treatment": "hours", "controls": ["age"]}
    told, silent = (cpl.evaluate_policy(36, people, **roles, propensity=p) for p in ("f", None))
    truth = 0.3 * (bump(36, people).mean() - bump(people.hours, people).mean())
    assert agrees(told.iloc[1], truth) and told.high.iloc[1] < silent.low.iloc[1]
    fit = learn(people, propensity="f", evaluation_folds=2)
    truth = 0.3 * (bump(fit.predict(people), people).mean() - bump(people.hours, people).mean())
    assert agrees(fit.value.iloc[1], truth)


def test_a_known_density_corrects_the_best_constant_dose_too():
    people = confounded(12_000, lambda p: -p.hours / 20)
    roles = {"outcome": "score", "treatment": "hours"}
    told, silent = (cpl.evaluate_policy(9, people, **roles, propensity=p) for p in ("f", None))
    assert told.best_constant.iloc[0] < 10 and silent.best_constant.iloc[0] > 30


@pytest.mark.parametrize("folds", [2, 3])
def test_folds_changes_the_folds_and_nothing_else(folds, default):
    people, _ = skewed()
    fit = learn(people, folds=folds)
    assert fit.search == "adaptive" and len(set(fit.choice.scores.fold)) == folds
    assert fit.settings.folds == folds and default.settings.folds == 5
    assert not np.allclose(fit.choice.scores.residuals, default.choice.scores.residuals)
    assert f"Cross-fitting {folds} folds" in words(fit)
    assert miss(fit, people) < miss(default, people) + 0.3


@pytest.mark.slow
def test_a_given_learner_never_predicts_a_row_that_it_was_fitted_to():
    fitted = []

    class Spy(LinearRegression):
        def fit(self, features, y):
            self.seen = set(features[:, 1])
            fitted.append(len(y))
            return super().fit(features, y)

        def predict(self, features):
            assert not self.seen & set(features[:, 1])
            return super().predict(features)

    learn(study(300), outcome_model=Spy(), folds=4, evaluation_folds=3)
    assert sorted(fitted) == [150] * 12 + [200] * 3 + [225] * 4


OF_THE_GRID = [
    {"penalty": "holdout"},
    {"penalty": None},
    {"estimator": "ipw"},
    {"kernel": "gaussian"},
    {"boundary": "plain"},
    {"bandwidths": np.array([0.3])},
    {"rho": 4.0},
    {"smoothness": (1, 5.0)},
    {"vc_restriction": False},
    {"evaluation_score": (0.2, True)},
    {"judge": (0.2, True)},
]


@pytest.mark.parametrize("setting", OF_THE_GRID, ids=lambda each: next(iter(each)))
def test_auto_leaves_the_adaptive_search_for_a_setting_of_the_grid_and_names_it(setting):
    (name,) = setting
    fit = learn(study(60), complexities=[1], effort=0.01, **setting)
    assert fit.search == "grid" and f"because {name}=" in words(fit)


@pytest.mark.parametrize("setting", [*OF_THE_GRID, {"solver": "gurobi"}, {"gamma": 0.3}])
def test_the_adaptive_search_refuses_such_a_setting(setting):
    (name,) = setting
    with pytest.raises(cpl.InputError, match=f"cannot use {name}=.*set search='grid'"):
        learn(study(60), search="adaptive", **setting)


def test_a_setting_that_only_a_penalty_reads_is_named_as_unused():
    fit = learn(study(100), draws=20)
    assert fit.search == "adaptive" and "it does not use draws=20" in words(fit)


def test_the_grid_can_be_asked_for_and_an_unknown_search_cannot():
    fit = learn(study(100), search="grid", complexities=[1], effort=0.01)
    assert fit.search == "grid" and fit.policy.policy_class == cpl.Separable()
    assert "because" not in words(fit)
    with pytest.raises(cpl.InputError, match="search='grids'.*Did you mean 'grid'"):
        learn(study(100), search="grids")


def test_the_result_says_what_ran(default):
    assert default.settings.kernel == default.choice.scores.kernel == "trapezoid"
    assert default.choice.bias is None and set(default.settings.bandwidths) == set(default.grid.h)
    assert default.settings.policy_class == default.policy.policy_class
    assert (default.h == 1) == ("this is the plug-in rule" in words(default))
    assert "flat-top" not in words(default) and "flat-top" in words(learn(study(300), **SMALL))


@pytest.mark.parametrize("ks", [[0], [0, 1]])
def test_each_class_searches_the_complexities_that_it_has(ks):
    fit = learn(study(300), covariates=["age", "other"], complexities=ks)
    assert sorted(set(fit.grid.k)) == ks
    with pytest.raises(cpl.InputError, match="complexities=0"):
        learn(study(100), policy_class=cpl.Separable(), complexities=ks)
