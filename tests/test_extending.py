"""A researcher's own kernel, policy class and design. All the data are synthetic."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import ROLES, ROOT, learn, toy
from scipy import special

import cpl_lib as cpl
from cpl_lib import method
from cpl_lib.method import kernels
from cpl_lib.method.kernel_checks import kernel_warnings
from cpl_lib.method.scores import tabulate
from cpl_lib.rules.solvers.search import Maximiser
from cpl_lib.simulation.untidy import study
from cpl_lib.support.workers import Workers

SMALL = {"bandwidths": [0.3], "complexities": [1, 2], "draws": 4, "effort": 0.2}


@pytest.mark.slow
def test_the_pages_examples_run():
    scope = {}
    page = (ROOT / "docs" / "extending.md").read_text("utf-8")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message="The kernel")
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), scope)
    assert "biweight kernel" in repr(scope["kernel_fit"])
    assert "Polynomial.rule(theta" in repr(scope["class_fit"])
    results = scope["results"]
    assert results.method.value_counts().to_dict() == {"ours": 4, "lasso": 4, "boosting": 4}
    assert results.regret.between(-0.01, 0.5).all()


def triangle(width):
    """A triangular kernel that reads its half-width from a list, as a script reads a global."""
    return cpl.Kernel(
        weight=lambda v: np.maximum(1 - np.abs(v) / width[0], 0) / width[0],
        transform=lambda xi: np.sinc(xi * width[0] / (2 * np.pi)) ** 2,
    )


@pytest.mark.parametrize("penalty", ["rademacher", "holdout", "cv"])
def test_a_copy_of_a_built_in_kernel_gives_its_results(penalty):
    options = SMALL | {"penalty": penalty, "evaluation_folds": 0}
    own = learn(toy(300), kernel=triangle([1.0]), **options)
    built_in = learn(toy(300), kernel="triangular", **options)
    pd.testing.assert_frame_equal(own.grid, built_in.grid)


@pytest.mark.parametrize("by_name", [False, True])
def test_the_cache_follows_what_the_kernel_computes(by_name, tmp_path, computed, monkeypatch):
    width = [1.0]
    kernel = triangle(width)
    if by_name:
        monkeypatch.setitem(kernels.KERNELS, "mine", kernel)
    options = SMALL | {"penalty": "rademacher", "kernel": "mine" if by_name else kernel}
    first = learn(toy(300), cache=tmp_path, **options)
    computed.clear()
    pd.testing.assert_frame_equal(learn(toy(300), cache=tmp_path, **options).grid, first.grid)
    assert not computed

    constant = kernel.bias_constant(1)
    width[0] = 2.0
    edited = learn(toy(300), cache=tmp_path, **options)
    pd.testing.assert_frame_equal(edited.grid, learn(toy(300), **options).grid)
    assert not np.allclose(edited.grid.welfare, first.grid.welfare)
    assert kernel.bias_constant(1) == pytest.approx(2 * constant, rel=1e-3)


GAUSSIAN = kernels.KERNELS["gaussian"]


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (GAUSSIAN.weight, r"Give cpl.Kernel\(weight, transform\)"),
        (cpl.Kernel(lambda v: max(1 - abs(v), 0), GAUSSIAN.transform), "weight failed"),
        (cpl.Kernel(GAUSSIAN.weight, lambda xi: np.sin(xi) / xi), "transform .* also at 0"),
        (cpl.Kernel(lambda v: GAUSSIAN.weight(v - 1), GAUSSIAN.transform), "symmetric"),
        (cpl.Kernel(GAUSSIAN.weight, GAUSSIAN.transform, 0), "max_smoothness"),
    ],
)
def test_a_kernel_that_cannot_be_used_is_refused(kernel, message):
    with pytest.raises(cpl.InputError, match=message):
        method.PaperSettings(kernel=kernel)


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (cpl.Kernel(GAUSSIAN.weight, lambda xi: 2 * GAUSSIAN.transform(xi)), "is 2 and not 1"),
        (cpl.Kernel(triangle([1.0]).weight, GAUSSIAN.transform), "not the Fourier transform"),
        (cpl.Kernel(GAUSSIAN.weight, GAUSSIAN.transform, 2), "infinite"),
    ],
)
def test_a_kernel_whose_parts_disagree_gets_a_warning(kernel, message):
    with pytest.warns(UserWarning, match=message) as caught:
        fit = learn(toy(100), kernel=kernel, penalty=None, **SMALL)
    assert [str(each.message) for each in caught] == fit.warnings[:1]


def test_right_kernels_of_any_order_pass_the_checks():
    copies = [cpl.Kernel(k.weight, k.transform, k.max_smoothness) for k in kernels.BUILT_IN]
    sinc = cpl.Kernel(lambda v: np.sinc(v / np.pi) / np.pi, lambda xi: 1.0 * (np.abs(xi) <= 1), 6)
    fourth_order = cpl.Kernel(
        lambda v: (3 - v**2) / 2 * GAUSSIAN.weight(v),
        lambda xi: (1 + xi**2 / 2) * GAUSSIAN.transform(xi),
        max_smoothness=3,
    )
    for kernel in [*copies, sinc, fourth_order]:
        assert method.PaperSettings(kernel=kernel).kernel is kernel
        assert kernel_warnings(kernel) == []


class Legendre(cpl.PolicyClass):
    def bounds(self, k, d):
        return [0.0] + [-1.0] * (k * d), [1.0] * (1 + k * d)

    def rule(self, theta, x, k):
        terms = np.hstack([special.eval_sh_legendre(degree + 1, x) for degree in range(k)])
        return theta[0] + terms @ theta[1:]

    def vc_bound(self, k, d):
        return 1 + k * d


class Threshold(cpl.PolicyClass):
    """One dose below a cut in the first covariate, and another above it."""

    default_complexities = (1,)

    def bounds(self, k, d):
        return np.zeros(3), np.ones(3)

    def rule(self, theta, x, k):
        return np.where(x[:, 0] <= theta[0], theta[1], theta[2])

    def vc_bound(self, k, d):
        return 4


def planted(scores, best):
    """Scores without noise, whose best dose for each row is `best`."""
    curves = -((method.CURVE_DOSES - best[:, None]) ** 2)
    no_correction = np.full(scores.n, np.inf)
    return method.Scores(
        scores.y, scores.t, scores.x, no_correction, curves, scores.fold, scores.scales
    )


@pytest.mark.parametrize(
    ("rules", "k", "theta"),
    [(Legendre(), 2, [0.5, 0.2, -0.1, 0.1, 0.05]), (Threshold(), 1, [0.37, 0.2, 0.8])],
)
def test_the_solver_finds_a_planted_rule(scores, rules, k, theta):
    best = rules.rule(np.array(theta), scores.x, k)
    cells = pd.DataFrame({"h": [0.3], "k": [k]})
    fits = method.fit_cells(planted(scores, best), cells, method.Search(rules))
    # The table of scores is linear between doses that are 1/40 apart.
    assert np.abs(fits.policies[0.3, k].unit_doses(scores.x) - best).mean() < 1 / 80


def test_the_solver_matches_an_exhaustive_search_of_noisy_scores(scores):
    table = tabulate(scores, 0.2)
    by_first_covariate = table.values[np.argsort(table.x[0])].astype(float)
    below = by_first_covariate.cumsum(axis=0)
    exact = np.max(below.max(axis=1) + (below[-1] - below).max(axis=1))
    maximiser = Maximiser(method.Search(Threshold(), effort=3), scores.scales.covariates, [1])
    # Rules differ by chance by about `noise`, and a cut between two rows is a plateau.
    assert exact - 0.25 * table.noise < maximiser(table)[0].total <= exact + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("penalty", ["rademacher", "holdout"])
def test_a_numpy_class_matches_the_compiled_class_of_the_same_rules(penalty):
    options = {"penalty": penalty, "bandwidths": [0.3], "complexities": [1], "draws": 10}
    own = learn(toy(300), policy_class=Legendre(), **options)
    compiled = learn(toy(300), policy_class=cpl.Additive(), **options)
    spread = own.sample.y.std()
    # Additive's wider bounds also admit rules that jump from one end of the range to the other.
    assert own.grid.welfare[0] == pytest.approx(compiled.grid.welfare[0], abs=0.01 * spread)
    assert own.grid[penalty][0] == pytest.approx(compiled.grid[penalty][0], abs=0.1 * spread)


@pytest.mark.slow
@pytest.mark.parametrize("search", ["grid", "adaptive"])
def test_a_numpy_class_serves_the_rest_of_a_fit(search, tmp_path):
    data = toy(300)
    budget = data.t.quantile(0.3)
    options = {"complexities": [1, 2], "effort": 0.2, "evaluation_folds": 2, "budget": budget}
    options |= {"bandwidths": [0.3]} if search == "grid" else {}
    roles = {"outcome": "y", "treatment": "t", "covariates": ["a", "b"], "search": search}
    fit = cpl.learn_policy(data, **roles, policy_class=Legendre(), **options)
    assert fit.predict(data).mean() <= budget + 1e-6
    assert fit.grid.groupby("h").welfare.diff().min() > -0.01 * data.y.std()
    assert "Legendre()" in repr(fit) and np.isfinite(fit.value).all(axis=None)
    for figure in (cpl.plot_policy(fit), cpl.plot_grid(fit), cpl.plot_stability(fit, 2)):
        assert figure.axes
    with pytest.raises(cpl.InputError, match="your own class, Legendre, cannot be saved"):
        fit.save(tmp_path / "rule.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"bounds": cpl.PolicyClass.bounds}, "Broken must define bounds"),
        ({"rule": cpl.PolicyClass.rule}, "Broken must define rule"),
        ({"bounds": lambda *_: ([0, 0], [1])}, r"Broken.bounds must return \(lower, upper\)"),
        ({"bounds": lambda *_: ([0], [np.inf])}, "finite numbers"),
        ({"bounds": lambda *_: ([1], [0])}, "no lower bound above"),
        ({"rule": lambda self, theta, x, k: x}, "Broken.rule must return one number for each row"),
        ({"rule": lambda self, theta, x, k: np.nan * x[:, 0]}, "no NaN"),
    ],
)
def test_a_mistake_in_a_class_is_named(scores, methods, message):
    rules = type("Broken", (Threshold,), methods)()
    with pytest.raises(cpl.InputError, match=message):
        method.fit_cells(scores, pd.DataFrame({"h": [0.3], "k": [1]}), method.Search(rules))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cpl.Additive(["age"]), r"Additive\(columns=\['age'\]\): give a list of pairs"),
        (lambda: cpl.Additive([0, 1]), "give a list of pairs"),
        (lambda: cpl.Additive(4), "complexities"),
        (lambda: cpl.Additive([("age", 4)]), "a position in Additive's columns='age'"),
        (lambda: cpl.Additive([(-1, 4)]), "a position in Additive's columns=-1"),
        (lambda: cpl.Additive([(0, 1.5)]), "a number of segments"),
        (lambda: cpl.Additive([(2, 4)]).vc_bound(1, 2), "columns has the position 2"),
        (lambda: cpl.Interacting("ab"), r"Interacting\(columns="),
        (lambda: cpl.Interacting(pairs=(0, 1)), r"Interacting\(pairs="),
        (lambda: cpl.Interacting(pairs=[(1, 1)]), "two different covariates"),
        (lambda: cpl.Interacting([(0, 2)], [(0, 1)]), "position 1, which its columns lacks"),
        (lambda: cpl.Interacting(pairs=[(0, 5)]).vc_bound(1, 2), "pairs has the position 5"),
        (lambda: cpl.Switching(2, ["age"]), r"Switching\(columns="),
        (lambda: cpl.Switching(2, [(3, 1)]).vc_bound(1, 2), "columns has the position 3"),
        (lambda: cpl.Tree(["age"]), "Tree's columns"),
        (lambda: cpl.Separable(["increasing"]), "monotone"),
        (lambda: cpl.NeuralNet(0), "width"),
        (lambda: cpl.PiecewiseLinear(-1), "max_kinks"),
    ],
)
def test_the_built_in_classes_name_a_wrong_argument(make, message):
    with pytest.raises(cpl.InputError, match=message):
        make()


def test_a_named_pair_survives_the_screen_of_the_covariates():
    """In these data only the first covariate changes the best dose."""
    rules = cpl.Interacting(pairs=[(0, 1)])
    fit = cpl.learn_policy(toy(300), **ROLES, policy_class=rules, evaluation_folds=0)
    assert "0 1" in fit.policy.parameters


def own_design(**changes):
    parts = {
        "people": lambda n, rng: pd.DataFrame({"age": rng.random(n), "kids": rng.random(n)}),
        "dose": lambda people, rng: rng.random(len(people)),
        "mean": lambda doses, people: -20 * (doses - people.age) ** 2,
    }
    return cpl.simulation.Design("a moving peak", 200, **parts | changes)


@pytest.mark.slow
def test_an_own_run_of_a_benchmark_design_gives_the_benchmarks_rows():
    design = study.DESIGNS["mistyped values, 300 rows"]
    own = cpl.simulation.run_design(design, 1, ["lasso"], seed=7, n_jobs=1)
    cases = [study.Case(design.name, each, 0) for each in ("ours", "lasso")]
    pd.testing.assert_frame_equal(own, study.run(cases, Workers(1), seed=7))


@pytest.mark.slow
def test_controls_and_settings_reach_the_fit_and_workers_change_nothing():
    """With age hidden from the rule, its regret is that of a constant: half the status quo's."""
    design = own_design(controls=["age"])
    settings = {"evaluation_folds": 0, "complexities": [0], "policy_class": cpl.Additive()}
    results = cpl.simulation.run_design(design, 2, [], n_jobs=1, **settings)
    assert "welfare_se" not in results and results.regret.between(0.45, 0.6).all()
    pd.testing.assert_frame_equal(
        cpl.simulation.run_design(design, 2, [], n_jobs=2, **settings), results
    )


def with_column(**columns):
    return lambda n, rng: pd.DataFrame({"age": rng.random(n), **columns})


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"people": lambda n, rng: rng.random(n)}, {}, "must return a DataFrame"),
        ({"people": with_column(children=1)}, {}, "'children' would be taken for a control"),
        ({"people": with_column(t=1)}, {}, "Rename that column"),
        ({"people": with_column(region="north")}, {}, "'region' is not numeric"),
        ({"controls": ["kid"]}, {}, "Did you mean 'kids'"),
        ({"dose": lambda people, rng: 0.5}, {}, r"dose\(people, rng\) must return"),
        ({"mean": lambda doses, people: np.nan * doses}, {}, r"mean\(doses, people\) must return"),
        ({"mean": lambda doses, people: people.age}, {}, "no rule beats the status quo"),
        ({}, {"baselines": ["laso"]}, "Did you mean 'lasso'"),
        ({}, {"cost": 1}, "Put any cost"),
    ],
)
def test_a_mistake_in_a_design_is_named(changes, options, message):
    with pytest.raises(cpl.InputError, match=message):
        cpl.simulation.run_design(own_design(**changes), **options)
