"""Rows that are not independent draws from the population. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg
from sklearn.neighbors import KNeighborsRegressor
from studies import ROLES, SEARCHES, SMALL, best, bump, learn, miss, schools, study

import cpl_lib as cpl
from cpl_lib.method.penalties.holdout import split_sample
from cpl_lib.method.scores import Scores, tabulate
from cpl_lib.practice.inference.value import intervals
from cpl_lib.support.sampling import Sampled, resampled_rows
from cpl_lib.tables import prepare_sample

pytestmark = pytest.mark.usefixtures("shared_nuisances")


def oversampled():
    """Half the sample, and a tenth of the population, does best with 12 more hours."""
    people = study(3000, effect=lambda p: bump(p.hours - 12 * (p.other > 0), p))
    return people.assign(weight=np.where(people.other > 0, 100.0, 900.0))


def test_the_standard_error_is_the_cluster_robust_one():
    data = schools().assign(weight=lambda rows: 1 + rows.age)
    data["weight"] /= data.groupby("school").weight.transform("sum")  # CR2 is then CR1
    rows = Sampled(survey_weight=data.weight.to_numpy(), cluster=data.school.to_numpy())
    ours = intervals(data.score.to_numpy()[None], rows=rows).iloc[0]
    model = sm.WLS(data.score, np.ones(len(data)), data.weight)
    theirs = model.fit(cov_type="cluster", cov_kwds={"groups": data.school})
    assert (ours.estimate, ours.se) == pytest.approx((theirs.params.item(), theirs.bse.item()))
    assert ours.high - ours.estimate > 2.02 * ours.se


def test_unequal_clusters_get_the_cr2_correction():
    """Bell and McCaffrey's formula with matrices: each cluster's residuals times (I - H)^(-1/2)."""
    cluster = np.repeat(np.arange(10), [60, 20, *[3] * 8])
    y = np.random.default_rng(0).normal(size=len(cluster))
    variance = 0
    for each in range(10):
        residuals = (y - y.mean())[cluster == each]
        hat = np.full((len(residuals), len(residuals)), 1 / len(y))
        adjustment = linalg.fractional_matrix_power(np.eye(len(residuals)) - hat, -0.5)
        variance += (np.sum(adjustment @ residuals).real / len(y)) ** 2
    assert intervals(y[None], rows=Sampled(cluster=cluster)).se[0] ** 2 == pytest.approx(variance)


@pytest.mark.slow
def test_every_split_and_resample_keeps_a_cluster_whole():
    data = schools().sample(frac=1, random_state=0)
    for options in SEARCHES.values():
        scores = learn(data, cluster="school", **options).choice.scores
        assert pd.Series(scores.fold).groupby(scores.cluster).nunique().max() == 1
    sample = prepare_sample(data, **ROLES, cluster="school")
    estimating, testing = split_sample(sample)
    assert len(set(testing.cluster)) == 8 and not set(testing.cluster) & set(estimating.cluster)
    drawn = np.bincount(
        resampled_rows(800, np.random.default_rng(0), sample.cluster), minlength=800
    )
    assert pd.Series(drawn).groupby(sample.cluster).nunique().max() == 1 < drawn.max()


def test_copies_of_a_row_in_one_cluster_leave_the_rademacher_term_as_it_was():
    people = study(400).assign(person=range(400), f=1 / 40)
    options = SEARCHES["rademacher"] | {"estimator": "ipw", "propensity": "f", "draws": 20}
    once, copies = learn(people, **options).grid, pd.concat([people] * 4)
    together = learn(copies, cluster="person", **options).grid
    assert together.rademacher[0] == pytest.approx(once.rademacher[0], rel=0.01)
    assert together.tau[0] == pytest.approx(once.tau[0], rel=0.01)
    assert learn(copies, **options).grid.rademacher[0] < 0.7 * once.rademacher[0]


@pytest.mark.slow
@pytest.mark.parametrize("search", ["default", pytest.param("cv", marks=pytest.mark.thorough)])
def test_a_schools_luck_is_no_gain(search):
    options = SEARCHES[search] | {"cluster": "school", "evaluation_folds": 3}
    gains = pd.DataFrame(learn(schools(seed), **options).value.iloc[1] for seed in range(5))
    # Valid 95% intervals miss in three of five samples once in 900 tries.
    assert ((gains.low < 0) & (gains.high > 0)).sum() >= 3
    assert gains.se.mean() > 0.3  # one school's luck has a standard deviation of 2


@pytest.mark.slow
def test_a_true_effect_is_found_among_schools():
    people = study(1600).assign(school=np.arange(1600) % 40)
    people["score"] += np.random.default_rng(1).normal(0, 3, 40)[people.school]
    fit = learn(people, cluster="school", evaluation_folds=3)
    assert miss(fit, people) < 1 and fit.warnings == [] and "40 in 'school'" in repr(fit)
    assert len({rule.predict(people)[0] for rule in fit.resample(3)}) == 3


@pytest.mark.slow
def test_few_clusters_and_unnamed_copies_are_warned_of():
    assert "Few clusters: 'school' has 12" in learn(schools(count=12), cluster="school").warnings[0]
    people = study(200).assign(person=range(200))
    copies = pd.concat([people] * 3)
    assert "Duplicated rows: 400 of 600" in learn(copies).warnings[0]
    assert "Duplicated" not in repr(learn(copies, cluster="person"))
    coarse = (study() // [10, 1, 1, 8, 3]).astype(int)  # here rows repeat by chance
    assert coarse.duplicated().mean() > 0.3 and "Duplicated" not in repr(learn(coarse))


@pytest.mark.slow
@pytest.mark.parametrize("search", SEARCHES)
def test_weights_give_the_populations_rule(search):
    people = oversampled()
    weighted, plain = (learn(people, weights=w, **SEARCHES[search]) for w in ("weight", None))
    assert np.mean(weighted.predict(people) - best(people)) == pytest.approx(0.5, abs=1.5)
    assert np.mean(plain.predict(people) - best(people)) > 4


@pytest.mark.slow
def test_the_value_is_the_populations_and_the_weights_scale_is_nothing():
    people = oversampled()
    fit = learn(people, weights="weight", evaluation_folds=3)
    doses = fit.predict(people)
    truth = np.mean(0.9 * bump(doses, people) + 0.1 * bump(doses - 12, people))
    welfare = fit.value.loc["welfare"]
    assert abs(welfare.estimate - truth) < 4 * welfare.se < 0.5
    scaled = learn(people.assign(weight=people.weight / 7e5), weights="weight", evaluation_folds=3)
    effective = people.weight.sum() ** 2 / (people.weight**2).sum()
    assert scaled.value.equals(fit.value) and f"count as {effective:,.0f} rows" in repr(fit)


def test_a_weight_of_two_is_a_row_twice():
    data = study(300).assign(weight=lambda rows: 1 + (rows.other > 0))
    sample = prepare_sample(data, **ROLES, weights="weight")
    twice = np.repeat(np.arange(300), data.weight)
    features = np.column_stack([sample.t, sample.z])
    for model in (cpl.LinearOutcome, lambda: cpl.PartitionedOutcome(1, 2)):
        weighted = model().fit(features, sample.y, data.weight.to_numpy()).predict(features)
        repeated = model().fit(features[twice], sample.y[twice]).predict(features)
        np.testing.assert_allclose(weighted, repeated, atol=1e-8)
    arrays = (sample.y, sample.t, sample.x, np.ones(300), np.zeros((300, 41)), np.zeros(300))
    tables = (
        tabulate(Scores(*arrays, sample.scales, **sample.sampling), 0.2),
        tabulate(Scores(*arrays, sample.scales).subset(twice), 0.2),
    )
    np.testing.assert_allclose(
        *(each.welfare(each.values.sum(axis=0)) for each in tables), atol=1e-3
    )


def test_the_neighbours_density_is_the_weighted_populations():
    rng = np.random.default_rng(0)
    z, t = rng.normal(size=(4000, 1)), rng.random(4000)
    model = cpl.NeighbourDensity().fit(z, t, sample_weight=2 * t)
    for dose in (0.3, 0.7):
        assert model.density(z[:300], np.full(300, dose)).mean() == pytest.approx(
            2 * dose, abs=0.15
        )


def test_rows_of_no_weight_are_left_out():
    people = study(300).assign(weight=lambda rows: 3.0 * (rows.other > 0))
    fit = learn(people, weights="weight")
    np.testing.assert_array_equal(
        fit.predict(people), learn(people[people.other > 0]).predict(people)
    )
    assert "or a weight of zero" in repr(fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "other"}, "weights in 'other' are negative"),
        ({"weights": np.ones(300)}, "weights=<ndarray>: put the values in a column"),
        ({"cluster": "few"}, "cluster='few' has 3 clusters"),
        ({"cluster": "gaps"}, r"missing in 'gaps' \(1\)"),
        (
            {"weights": "age", "outcome_model": KNeighborsRegressor()},
            "weights cannot be combined with KN",
        ),
        (
            {"weights": "age", "propensity": cpl.LocalPolynomialDensity()},
            "weights cannot be combined",
        ),
    ],
)
def test_a_bad_design_is_named(options, message):
    people = study(300).assign(few=np.arange(300) % 3, gaps=[None, *range(299)])
    with pytest.raises(cpl.InputError, match=message):
        learn(people, **SMALL | options)
