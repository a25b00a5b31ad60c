"""The conventions of pandas and scikit-learn that a user relies on. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from helpers import ROLES, best_dose, toy, true_mean
from sklearn import ensemble
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.feature_selection import RFECV
from sklearn.linear_model import (
    LassoCV,
    LinearRegression,
    LogisticRegression,
    LogisticRegressionCV,
    Ridge,
    RidgeCV,
    SGDClassifier,
)
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.svm import SVC, LinearSVC

import cpl_lib as cpl
from cpl_lib.method.nuisances.crossfit import CURVE_DOSES
from cpl_lib.practice.nuisances.given import called
from cpl_lib.support.learners import fitted, seeded
from cpl_lib.support.sampling import Sampled
from cpl_lib.support.workers import Workers

FAST = {"penalty": None, "bandwidths": [0.4], "complexities": [1], "effort": 0.1, "n_jobs": 1}
VALUED = {"outcome": "y", "treatment": "t", "controls": ["a", "c"]}


def learn(data, **options):
    given = {"propensity": "f", "outcome_model": true_mean}
    return cpl.learn_policy(data, **ROLES | FAST | given | options)


@pytest.fixture(scope="module")
def survey():
    return toy(300).assign(w=lambda rows: 1 + 3 * rows.c, school=np.arange(300) % 30)


# A Series.

LABELS = {
    "default": pd.RangeIndex(6),
    "shuffled": pd.Index([3, 0, 5, 1, 4, 2]),
    "with gaps": pd.Index([0, 1, 3, 4, 7, 9]),
    "names": pd.Index(list("fedcba")),
    "two levels": pd.MultiIndex.from_product([["b", "a"], [2, 1, 3]]),
}
FUNCTIONS = {
    "as it is": lambda rows: rows.x,
    "sorted by value": lambda rows: rows.x.sort_values(),
    "sorted by label": lambda rows: rows.x.sort_index(),
    "sorted in place": lambda rows: rows.sort_values("x", inplace=True) or rows.x,
    "one column": lambda rows: rows[["x"]].sort_values("x"),
    "fresh index": lambda rows: pd.Series(rows.x.to_numpy()),
}


@pytest.mark.filterwarnings("ignore:.*matched to the rows by position")
@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_series_reaches_the_right_rows(labels, function):
    rows = pd.DataFrame({"x": [4.0, 1, 6, 3, 2, 5]}, LABELS[labels])
    assert list(called("rule", FUNCTIONS[function], 6, rows)) == [4, 1, 6, 3, 2, 5]


def test_an_index_that_could_mean_labels_or_positions_gets_a_warning():
    rows = pd.DataFrame({"x": range(6)}, LABELS["shuffled"])
    with pytest.warns(UserWarning, match="by position.*same index in another order"):
        called("rule", FUNCTIONS["fresh index"], 6, rows)


@pytest.mark.parametrize(
    ("labels", "function", "message"),
    [
        (range(6), lambda rows: rows.x.set_axis(range(1, 7)), "lacks the table's index value 0"),
        (range(6), lambda rows: rows.x[1:], "lacks the table's index value 0"),
        ([0, 0, 1, 1, 2, 2], lambda rows: rows.x.sort_values(), "repeats some values"),
    ],
)
def test_any_other_index_is_refused(labels, function, message):
    rows = pd.DataFrame({"x": [4.0, 1, 6, 3, 2, 5]}, labels)
    with pytest.raises(cpl.InputError, match=f"rule function.*{message}"):
        called("rule", function, 6, rows)


def test_sorting_a_rule_or_a_nuisance_changes_no_estimate():
    data = toy(300)
    data.loc[5, "y"] = np.nan  # so the functions see only some of the rows

    def value(order):
        return cpl.evaluate_policy(
            lambda rows: order(best_dose(rows)),
            data,
            **VALUED,
            against=lambda _: order(9 - 8 * data.a),
            propensity=lambda _, rows: order(rows.f),
            outcome_model=lambda doses, rows: order(true_mean(doses, rows)),
            missing="drop",
        )

    pd.testing.assert_frame_equal(value(pd.Series.sort_values), value(lambda series: series))


def test_sorting_a_designs_series_changes_no_sample():
    def design(order):
        return cpl.simulation.Design(
            "sorted",
            50,
            people=lambda n, rng: pd.DataFrame({"age": rng.random(n)}),
            dose=lambda people, rng: order(people.age + rng.random(len(people))),
            mean=lambda dose, people: order(-((dose - people.age) ** 2)),
        )

    first, second = design(pd.Series.sort_values), design(lambda series: series)
    pd.testing.assert_frame_equal(first.draw(0), second.draw(0))
    assert first.truth().best == second.truth().best


class SortsItsPredictions(RegressorMixin, BaseEstimator):
    def fit(self, table, y):
        self.name_ = table.columns[0]  # arrays fail, so it gets the table
        return self

    def predict(self, table):
        return (table[self.name_] + table.a).sort_values()


def test_a_learner_may_return_a_series_and_the_dose_may_be_called_self():
    data = toy(200).rename(columns={"t": "self"})
    fit = learn(data, treatment="self", outcome_model=SortsItsPredictions())
    doses = fit.sample.scales.treatment.from_unit(CURVE_DOSES)
    np.testing.assert_allclose(fit.choice.scores.curves, doses + data[["a"]].to_numpy())


# Meta-estimators.


def quadratic(model):
    return make_pipeline(PolynomialFeatures(2), model)


def stack():
    return ensemble.StackingRegressor([("a", quadratic(Ridge(1e-3))), ("b", Ridge())], cv=2)


REGRESSORS = {
    "stack": stack(),
    "stack in a pipeline": make_pipeline(StandardScaler(), stack()),
    "stack in a search": GridSearchCV(stack(), {"passthrough": [False]}, cv=2),
    "vote": ensemble.VotingRegressor([("a", quadratic(Ridge(1e-3)))]),
    "bagging": ensemble.BaggingRegressor(quadratic(Ridge(1e-3)), 3),
    "boosting": quadratic(ensemble.AdaBoostRegressor(Ridge(1e-3), n_estimators=2)),
    "transformed target": TransformedTargetRegressor(quadratic(Ridge(1e-3))),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REGRESSORS)
def test_a_meta_estimator_serves_as_either_nuisance_with_weights_and_clusters(name, survey):
    learners = {"outcome_model": REGRESSORS[name], "propensity": REGRESSORS[name]}
    fit = learn(survey, **learners, weights="w", cluster="school")
    doses = fit.sample.scales.treatment.from_unit(CURVE_DOSES)
    truth = np.column_stack([true_mean(each, survey) for each in doses])
    assert np.abs(fit.choice.scores.curves - truth).mean() < 0.25


@pytest.mark.parametrize(
    "classifier",
    [
        ensemble.StackingClassifier([("a", LogisticRegression())], cv=2),
        ensemble.VotingClassifier([("a", LogisticRegression())], voting="soft"),
        CalibratedClassifierCV(LinearSVC(), cv=2),
        GridSearchCV(SGDClassifier(alpha=0.05), {"loss": ["log_loss"]}, cv=2),
        make_pipeline(StandardScaler(), LogisticRegressionCV(Cs=[1], cv=GroupKFold(2))),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_meta_classifier_gives_probabilities(classifier, survey):
    data = survey.assign(y=survey.y > survey.y.median())
    fit = learn(data, outcome_model=classifier, weights="w", cluster="school")
    curves = fit.choice.scores.curves
    assert 0 < curves.min() < curves.max() < 1
    assert curves[data.c == 1].mean() > curves[data.c == 0].mean() + 0.3


def test_a_classifier_without_probabilities_is_refused_inside_a_search_too(survey):
    with pytest.raises(cpl.InputError, match="gives no probabilities"):
        learn(survey.assign(y=survey.c), outcome_model=GridSearchCV(SVC(), {"C": [1]}))


# Weights and groups.

SEEN = []


class Spy(Ridge):
    def fit(self, X, y, sample_weight=None):
        SEEN.append(("weights", sample_weight))
        return super().fit(X, y, sample_weight)


class SpyFolds(GroupKFold):
    def split(self, X, y=None, groups=None):
        SEEN.append(("groups", groups))
        return super().split(X, y, groups)


def search(model, name="alpha", **options):
    return GridSearchCV(model, {name: [0.1, 1]}, cv=SpyFolds(2), **options)


NESTED = {
    "search": search(Spy()),
    "search with a scorer": search(Spy(), scoring="neg_mean_absolute_error"),
    "search of a pipeline": search(make_pipeline(StandardScaler(), Spy()), "spy__alpha"),
    "pipeline with a search": make_pipeline(StandardScaler(), search(Spy())),
    "search among models": GridSearchCV(Pipeline([("m", Ridge())]), {"m": [Spy()]}, cv=SpyFolds(2)),
    "search of boosting": search(ensemble.AdaBoostRegressor(n_estimators=2), "learning_rate"),
    "lasso": LassoCV(cv=SpyFolds(2), tol=0.01),
    "ridge": RidgeCV([1, 2], cv=SpyFolds(2)),
    "selection": RFECV(Spy(), cv=SpyFolds(2), scoring="r2"),
    "stack": ensemble.StackingRegressor([("a", Spy())], Ridge(), cv=SpyFolds(2)),
    "columns by name": make_pipeline(
        make_column_transformer((StandardScaler(), ["a", "c"])), search(Spy())
    ),
}


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("role", ["outcome_model", "propensity"])
@pytest.mark.parametrize("name", NESTED)
def test_weights_and_clusters_reach_every_part(name, role, routing, survey):
    SEEN.clear()
    with sklearn.config_context(enable_metadata_routing=routing):
        learn(survey, **{role: NESTED[name]}, weights="w", cluster="school")
    groups = [values for kind, values in SEEN if kind == "groups"]
    assert groups and all(set(np.unique(each, return_counts=True)[1]) == {10} for each in groups)
    for weights in (values for kind, values in SEEN if kind == "weights"):
        assert weights.max() / weights.min() == pytest.approx(4)


class TakesAnyKeyword(RegressorMixin, BaseEstimator):
    """It is written for scikit-learn without routing."""

    def fit(self, X, y, **keywords):
        self.inner_ = make_pipeline(Spy()).fit(X, y, spy__sample_weight=keywords["sample_weight"])
        return self

    def predict(self, X):
        return self.inner_.predict(X)


@pytest.mark.parametrize("role", ["outcome_model", "propensity"])
def test_a_learner_that_fails_under_routing_still_gets_the_weights(role, survey):
    SEEN.clear()
    learn(survey, **{role: make_pipeline(StandardScaler(), TakesAnyKeyword())}, weights="w")
    assert {round(weights.max() / weights.min(), 3) for _, weights in SEEN} == {4}


@pytest.mark.parametrize("routing", [False, True])
def test_a_pipeline_gives_weighted_least_squares(routing):
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(size=(50, 1)), rng.normal(size=50), rng.exponential(size=50)
    with sklearn.config_context(enable_metadata_routing=routing):
        pipeline = make_pipeline(StandardScaler(), LinearRegression())
        model = fitted(pipeline, x, y, Sampled(survey_weight=weights))
    line = np.polyfit(x[:, 0], y, 1, w=np.sqrt(weights))
    np.testing.assert_allclose(model.predict(x), np.polyval(line, x[:, 0]))


def test_a_request_that_the_user_set_is_kept():
    x, weights = np.arange(4.0)[:, None], np.array([1.0, 1, 1, 5])
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler().set_fit_request(sample_weight=True), Ridge())
        model = fitted(seeded(pipeline, 0), x, x[:, 0], Sampled(survey_weight=weights))
    assert model[0].mean_ == pytest.approx(np.average(x[:, 0], weights=weights))


def test_a_learner_that_takes_no_weights_is_refused_only_as_an_outcome_model(survey):
    neighbours = GridSearchCV(KNeighborsRegressor(), {"n_neighbors": [20]}, cv=2)
    assert learn(survey, propensity=neighbours, weights="w").k == 1
    with pytest.raises(cpl.InputError, match="weights cannot be combined with KNeighborsRegressor"):
        learn(survey, outcome_model=neighbours, weights="w")


# Configuration and seeds.


@pytest.mark.parametrize("prefer", ["threads", pytest.param("processes", marks=pytest.mark.slow)])
def test_the_configuration_reaches_the_workers(prefer):
    with sklearn.config_context(transform_output="pandas"):
        seen = Workers(2).run("", sklearn.get_config, [(), ()], prefer=prefer)
    assert [each["transform_output"] for each in seen] == ["pandas", "pandas"]


@pytest.mark.slow
@pytest.mark.parametrize("search", ["adaptive", "grid"])
def test_the_configuration_does_not_change_our_own_learners(search, survey):
    options = {"weights": "w", "cluster": "school", "evaluation_folds": 0, "search": search}
    options |= {"complexities": [1], "effort": 0.1}
    plain = cpl.learn_policy(survey, **ROLES, **options)
    with sklearn.config_context(transform_output="pandas", enable_metadata_routing=True):
        configured = cpl.learn_policy(survey, **ROLES, **options)
    np.testing.assert_allclose(configured.predict(survey), plain.predict(survey))


@pytest.mark.parametrize("splitter", [KFold(2, shuffle=True), ShuffleSplit(2)], ids=repr)
@pytest.mark.parametrize("role", ["outcome_model", "propensity"])
def test_the_seed_reaches_a_splitter(splitter, role):
    model = make_pipeline(PolynomialFeatures(2), LassoCV(cv=splitter, tol=0.01))
    first, second = (learn(toy(200), **{role: model}).choice.nuisances for _ in range(2))
    np.testing.assert_array_equal(first.curves, second.curves)
    np.testing.assert_array_equal(first.density, second.density)
    assert splitter.random_state is None


def test_the_seed_reaches_the_models_in_a_grid_and_keeps_the_users_own():
    forests = [ensemble.RandomForestRegressor(random_state=each) for each in (None, 7)]
    model = GridSearchCV(Pipeline([("m", Ridge())]), {"m": forests})
    first, second = (seeded(model, seed).param_grid["m"] for seed in (0, 1))
    assert first[0].random_state != second[0].random_state
    assert first[1].random_state == 7 and forests[0].random_state is None
