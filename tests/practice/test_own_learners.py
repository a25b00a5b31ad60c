"""A user's learners, densities and tables. All data are synthetic."""

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import (
    GammaRegressor,
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler
from sklearn.svm import SVC
from studies import SEARCHES, best, bump, learn, miss, study

import cpl_lib as cpl
from cpl_lib.method.nuisances.crossfit import CURVE_DOSES

HOLDOUT = SEARCHES["holdout"]


def quadratic(model):
    return make_pipeline(PolynomialFeatures(2), StandardScaler(), model)


def curves_and_truth(fit, people, mean):
    rows = people.iloc[fit.sample.rows]
    hours = fit.sample.scales.treatment.from_unit(CURVE_DOSES)
    return fit.choice.scores.curves, np.column_stack([mean(each, rows) for each in hours])


def index(hours, p):
    return 1 + 0.3 * p.ability - ((hours - best(p)) / 15) ** 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "link", "draw"),
    [
        (
            LogisticRegression(C=1e3),
            stats.logistic.cdf,
            lambda rng, mean: rng.random(len(mean)) < mean,
        ),
        (PoissonRegressor(alpha=0, max_iter=500), np.exp, lambda rng, mean: rng.poisson(mean)),
        (GammaRegressor(alpha=0, max_iter=500), np.exp, lambda rng, mean: rng.gamma(5, mean / 5)),
    ],
)
@pytest.mark.parametrize("minimise", [False, True])
def test_a_learner_that_needs_the_real_outcome_gets_it_with_a_cost_too(model, link, draw, minimise):
    people = study(3000)
    people["score"] = draw(np.random.default_rng(1), link(index(people.hours, people)))
    options = HOLDOUT | {"penalty": None, "cost": 0.05, "minimise": minimise}
    fit = learn(people, outcome_model=quadratic(model), **options)
    sign = -1 if minimise else 1
    found, truth = curves_and_truth(fit, people, lambda t, p: sign * link(index(t, p)) - 0.05 * t)
    assert np.abs(found - truth).mean() < 0.1 * people.score.std()


def test_a_pipeline_may_pick_columns_by_name():
    people = study(2000, effect=lambda p: -0.02 * (p.hours - best(p)) ** 2)
    people["site"] = np.where(people.other > 0, "north", "south")
    columns = make_column_transformer(
        (PolynomialFeatures(2), ["hours", "age"]),
        ("passthrough", ["ability"]),
        (OneHotEncoder(), ["site"]),
    )
    dose = make_pipeline(make_column_transformer(("passthrough", ["age"])), LinearRegression())
    options = {"outcome_model": make_pipeline(columns, LinearRegression()), "propensity": dose}
    fit = learn(
        people,
        controls=["ability", "site"],
        weights="age",
        **options,
        **HOLDOUT | {"penalty": None},
    )
    found, truth = curves_and_truth(fit, people, lambda t, p: p.ability - 0.02 * (t - best(p)) ** 2)
    assert np.abs(found - truth).mean() < 0.15 and miss(fit, people) < 2


def test_a_plain_regressor_still_gets_standardised_arrays():
    seen = []

    class Spy(LinearRegression):
        def fit(self, features, y):
            seen.append(
                (type(features), features[:, 0].max() <= 1, round(y.mean(), 9), round(y.std(), 9))
            )
            return super().fit(features, y)

    learn(study(300), outcome_model=Spy(), **HOLDOUT)
    assert set(seen) == {(np.ndarray, True, 0, 1)}


class Broken(LinearRegression):
    def predict(self, features):
        raise RuntimeError(f"no licence\n{features}")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"outcome_model": Broken()},
            r"outcome_model Broken failed.*predicting \(RuntimeError: no licence\)",
        ),
        ({"outcome_model": GammaRegressor()}, "outcome_model GammaRegressor failed.*while fitting"),
        ({"propensity": Broken()}, "propensity Broken failed.*no licence"),
        (
            {"propensity": lambda doses, rows: rows.nothing},
            "propensity function <lambda> failed.*nothing",
        ),
        ({"outcome_model": LogisticRegression()}, "is a classifier, but 'score' is not"),
        ({"outcome_model": SVC()}, "SVC gives no probabilities"),
    ],
)
def test_a_learners_failure_has_its_name_and_step(options, message):
    with pytest.raises(cpl.InputError, match=message) as caught:
        learn(study(300), **HOLDOUT | options)
    assert len(str(caught.value)) < 600


def test_a_function_may_return_a_column():
    people = study(300)
    flat, column = (
        learn(people, propensity=lambda doses, _, s=shape: np.full(s, 1 / 40), **HOLDOUT).grid
        for shape in (300, (300, 1))
    )
    assert flat.equals(column)


def skewed():
    return study(1500, lambda p, rng: 12 * np.exp(0.2 * p.ability + 0.6 * rng.normal(size=len(p))))


def true_density(p):
    return stats.lognorm.pdf(p.hours, 0.6, scale=12 * np.exp(0.2 * p.ability))


@pytest.mark.parametrize(
    ("density", "message"),
    [
        (lambda p: stats.norm.pdf(p.hours, p.hours.mean(), p.hours.std()), "wrong shape"),
        (lambda p: 40 * true_density(p), r"about (3[5-9]|4[0-5]).* times too large.*wrong units"),
        (lambda p: true_density(p) / 7, r"about (6\.[5-9]|7\.?[0-5]?).* times too small"),
    ],
)
def test_a_ruinous_propensity_is_refused_before_any_search(density, message, computed):
    with pytest.raises(cpl.InputError, match=f"propensity column 'f' .*{message}"):
        learn(skewed().assign(f=density), propensity="f")
    assert not computed


def test_a_poor_propensity_is_named_in_place_of_overlap():
    people = skewed().assign(f=lambda p: 1 / np.ptp(p.hours))
    with pytest.warns(match="wrong shape"):
        fit = learn(people, propensity="f", **HOLDOUT)
    assert "wrong shape" in fit.warnings[0] and "Weak overlap" not in repr(fit)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(5))
def test_a_true_propensity_passes_even_with_narrow_overlap(seed):
    narrow = study(300, lambda p, rng: p.age + 2 * rng.normal(size=len(p)), seed=seed)
    narrow["f"] = stats.norm.pdf(narrow.hours, narrow.age, 2)
    for people in (narrow, skewed().sample(60, random_state=seed).assign(f=true_density)):
        assert not learn(people, propensity="f", **HOLDOUT | {"vc_restriction": False}).faults


def test_an_arrow_table_is_a_table():
    people = study(300).assign(site=lambda p: np.where(p.other > 0, "north", "south"))
    table, options = pa.Table.from_pandas(people), {"controls": ["ability", "site"]}
    np.testing.assert_array_equal(
        learn(table, **options).predict(table), learn(people, **options).predict(people)
    )
    assert bump(20, people).mean() == pytest.approx(
        cpl.evaluate_policy(
            20, table, outcome="score", treatment="hours", controls=["age", "ability"]
        ).estimate["welfare"],
        abs=0.5,
    )
