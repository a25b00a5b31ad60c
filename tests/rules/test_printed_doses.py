"""Someone who follows a printed rule gives the doses of `predict`. All data are synthetic."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import relapses
from helpers import ROOT
from printed_rules import follow

import cpl_lib as cpl
from cpl_lib.rules.classes import CLASSES
from cpl_lib.rules.classes.tree import Split, flatten
from cpl_lib.rules.classes.wording import cut_off
from cpl_lib.rules.policy import Policy
from cpl_lib.tables.columns import Axis, Condition, Region, Scales, recorded_decimals
from cpl_lib.tables.labels import covariate_axes

ROWS = 150
DOSES = {
    "any": {},
    "limited": {"allowed": ((3.0, 33.0),)},
    "levels": {"allowed": tuple((each, each) for each in (0.0, 10.0, 12.5, 40.0))},
    "gap": {"allowed": ((0.0, 0.0), (9.0, 40.0))},
    "skewed": {"bend": (0.0, 7.0)},
    "skewed with a gap": {"bend": (0.0, 7.0), "allowed": ((0.0, 0.0), (9.0, 40.0))},
}


def units(rng):
    grades = pd.Categorical.from_codes(np.arange(ROWS) % 4, ["low", "mid", "good", "top"], True)
    columns = {
        "score": rng.uniform(0, 10, ROWS).round(1),
        "age": rng.integers(16, 70, ROWS),
        "year": rng.integers(1995, 2021, ROWS),
        "noise": rng.normal(size=ROWS),
        "income": np.exp(rng.normal(9, 1, ROWS)).round(2),
        "grade": grades,
        "zone": rng.permutation(np.resize(["east", "hill", "west"], ROWS)),
        "cap": rng.uniform(10, 45, ROWS),
    }
    return pd.DataFrame(columns)


def random_tree(rng, x, depth):
    """A threshold may be a value that rows have, or lie between two such values."""
    if depth == 0:
        return rng.random()
    column = rng.integers(x.shape[1])
    values = np.unique(x[:, column])
    at = rng.integers(len(values) - 1)
    threshold = values[at] + rng.choice([0, 0.5, rng.random()]) * (values[at + 1] - values[at])
    return Split(column, threshold, random_tree(rng, x, depth - 1), random_tree(rng, x, depth - 1))


def random_parameters(rules, rng, scales, x):
    k = int(rng.choice(rules.default_complexities[:4]))
    sieve = rules.sieve(k, scales.covariates)
    if isinstance(rules, cpl.Tree):
        theta = np.array(flatten(random_tree(rng, x, 2)), dtype=float)
    elif isinstance(rules, cpl.Switching):
        pieces = cpl.Additive().random(sieve.piece, rng, sieve.count)
        indices = cpl.Additive().random(sieve.index, rng, sieve.count - 1)
        indices[:, 0] = rng.normal(0, 0.05, len(indices))
        theta = np.concatenate([pieces.ravel(), indices.ravel()])
    else:
        theta = rules.random(sieve, rng, 1)[0]
    return rules.within(rules.parameters(theta, sieve), scales.treatment), k


def random_policy(name, seed):
    """A rule of this class with random covariates, parameters and limits; and units for it."""
    rng = np.random.default_rng(seed)
    data = units(rng)
    axes = []
    for column in rng.choice(data.columns[:-1], rng.integers(1, 4), replace=False):
        axes += covariate_axes(data[column])
        if column == "income":  # on the default's scale, which also cuts off a thin tail
            axes[-1] = replace(axes[-1], bend=(100.0, 5000.0), high=data.income.quantile(0.97))
    dose = Axis("t", 0.0, 40.0, **list(DOSES.values())[seed % len(DOSES)])
    scales = Scales("y", dose, tuple(axes), 0.0)
    x = scales.encode(data)
    if rng.random() < 0.3:
        split = random_tree(rng, x, 1)
        condition = Condition(split.column, split.threshold, True)
        scales = replace(scales, support=(Region((condition,), 10.0, 12.5),))
    if rng.random() < 0.3:
        scales = replace(scales, limit_columns=(None, "cap"))

    rules = cpl.Switching(2 + seed % 2) if name == "Switching" else CLASSES[name]()
    parameters, k = random_parameters(rules, rng, scales, x)
    stretch = rng.choice([1.0, 1.0, rng.uniform(0.8, 1.2)])
    return Policy(rules, parameters, scales, 1.0, k, stretch), data


def followed(text, data):
    return np.array([follow(text, row) for row in data.to_dict("records")])


@pytest.mark.parametrize("name", CLASSES)
def test_a_printed_rule_gives_the_doses_of_predict_or_says_that_it_is_a_summary(name):
    summaries = 0
    for seed in range(36):
        policy, data = random_policy(name, seed)
        exact = policy.text()
        if repr(policy) != exact:
            assert "only a summary" in repr(policy).splitlines()[-1]
            summaries += 1
        assert "summary" not in exact
        # Doses are printed to 0.1, and a formula adds up several numbers that are rounded so.
        tolerance = 1e-9 if policy.scales.treatment.only else 0.25
        doses = policy.predict(data)
        np.testing.assert_allclose(followed(exact, data), doses, atol=tolerance, err_msg=exact)
    assert summaries < 30


@pytest.mark.parametrize("rules", [None, cpl.Tree()], ids=["default", "Tree"])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_threshold_is_not_rounded_onto_a_recorded_value(rules, seed):
    data = relapses(seed)
    roles = {"outcome": "y", "treatment": "t", "covariates": ["severity"], "controls": ["z"]}
    options = {"minimise": True, "dose_levels": [0, 10, 20, 40], "evaluation_folds": 0}
    fit = cpl.learn_policy(data, **roles, **options, policy_class=rules)
    patients = pd.DataFrame({"severity": np.arange(-100, 1100) / 100})
    assert len(set(fit.predict(patients))) > 1
    np.testing.assert_array_equal(followed(repr(fit.policy), patients), fit.predict(patients))


def test_a_cut_off_separates_values_as_the_threshold_does():
    rng = np.random.default_rng(0)
    for _ in range(300):
        values = 10.0 ** rng.integers(-3, 8) * rng.normal(rng.choice([0, 50]), size=200)
        values = values.round(rng.choice([0, 1, 2, 4, 20]))
        if np.ptp(values) == 0:
            continue
        axis = Axis.of_covariate(pd.Series(values, name="x"))
        if rng.random() < 0.5:
            axis = replace(axis, bend=(float(np.median(values)), float(values.std() / 10)))
        threshold = rng.uniform(0, 1)
        printed = float(cut_off(axis, threshold).replace(",", ""))
        values = np.append(values, printed)
        np.testing.assert_array_equal(values <= printed, axis.position(values) <= threshold)


@pytest.mark.parametrize(
    ("values", "decimals"),
    [([1, 20], 0), ([0.1 + 0.2, 8.6], 1), (np.float32([8.6, 0.25]), 2), ([1e6 + 1 / 3], None)],
)
def test_the_decimals_of_a_column_are_found(values, decimals):
    assert recorded_decimals(np.array(values, dtype=float)) == decimals


@pytest.mark.parametrize("name", ["Tree", "Switching"])
def test_a_rule_from_an_earlier_release_prints_its_doses_too(name):
    folder = ROOT / "tests" / "saved_rules" / "version_3"
    policy = cpl.load_policy(folder / f"{name}.json")
    data = pd.read_csv(folder / "doses.csv")
    text = policy.text().replace(policy.scales.treatment.name, "t")
    with warnings.catch_warnings(action="ignore"):
        tolerance = policy.scales.treatment.width / 200
        np.testing.assert_allclose(followed(text, data), data[name], atol=tolerance)


def test_a_table_lists_no_dose_that_lies_between_false_and_true():
    dose = Axis("t", 0.0, 40.0, allowed=((0.0, 0.0), (20.0, 20.0), (40.0, 40.0)))
    scales = Scales("y", dose, (Axis.of_covariate(pd.Series([True, False], name="smokes")),), 0.0)
    parameters = {"constant": np.array(0.0), "heights": np.array([[0.0, 1.0]])}
    text = repr(Policy(cpl.Separable(), parameters, scales, 1.0, 1))
    assert [line.split()[-1] for line in text.splitlines()[2:]] == ["0", "40"]
    assert list(followed(text, pd.DataFrame({"smokes": [0, 1]}))) == [0, 40]


def test_a_class_with_its_own_words_keeps_them():
    class Half(cpl.PolicyClass):
        def vc_bound(self, k, d):
            return 1

        def doses(self, parameters, x):
            return x[:, 0] / 2

        def describe(self, parameters, scales):
            return "t is half of x"

    scales = Scales("y", Axis("t", 0.0, 1.0), (Axis("x", 0.0, 1.0),), 0.0)
    assert repr(Policy(Half(), {}, scales, 1.0, 1)) == "t is half of x"
