"""What notebook 05c says, and each of its steps against the library."""

import numpy as np
import pandas as pd
import pytest

from cpl_lib import method
from cpl_lib.course import example
from cpl_lib.method.bias import Spectrum
from cpl_lib.support.workers import Workers
from cpl_lib.tables.sample import prepare_sample


def _sample(Y, T, X):
    rows = pd.DataFrame({"earnings": Y, "dose": T, "skill": X[:, 0], "contacts": X[:, 1]})
    return prepare_sample(rows, **example.ROLES)


def _scores(Y, T, X, f, m, fold):
    """The library's scores, from the notebook's nuisance estimates."""
    sample = _sample(Y, T, X)
    return method.Scores(sample.y, sample.t, sample.x, f, m, fold, sample.scales)


def the_model_is_the_tours(true_effect, DOSES, skills):
    np.testing.assert_allclose(
        true_effect(DOSES[:, None], skills), example.gain(DOSES[:, None], skills)
    )


def the_three_middle_groups_get_the_long_course(binary_rule):
    assert list(binary_rule.idxmax(axis=1)) == ["short", "long", "long", "long", "short"]


def the_scores_are_the_librarys(Y, T, X, f, m, fold, score_table, DOSES):
    scores = _scores(Y, T, X, f, m, fold)
    for h in (0.05, 0.3):
        library = np.column_stack([scores.at(dose, h) for dose in DOSES])
        np.testing.assert_allclose(score_table(h), library, atol=1e-9)


def the_bias_bound_is_the_librarys(Y, T, X, xi, magnitude, standard_error, r, V, c_r):
    spectrum = Spectrum(xi, magnitude, standard_error)
    bound = method.fit_envelope(spectrum, end_correction=False)
    assert (bound.r, bound(1.0)) == (r, pytest.approx(c_r * V, rel=1e-3))
    # The library smooths and splits differently, so its transform agrees only up to noise.
    library = method.estimate_spectrum(_sample(Y, T, X))
    np.testing.assert_allclose(library.xi, xi)
    np.testing.assert_allclose(library.magnitude, magnitude, atol=standard_error)


def the_library_finds_the_same_grid_and_rule(Y, T, X, f, m, fold, grid, chosen, chosen_doses, r):
    scores = _scores(Y, T, X, f, m, fold)
    search = method.Search(method.Separable())
    workers = Workers(n_jobs=1)
    bandwidths = method.bandwidth_grid(len(Y), r)
    pairs = method.make_cells(len(Y), 1, search.policy_class, bandwidths, [1, 2, 4, 8])
    fits = method.fit_cells(scores, pairs, search, workers)
    library = fits.grid.merge(method.rademacher_penalty(scores, pairs, search, 20, workers))
    ours = grid.sort_values(["h", "k"]).reset_index(drop=True)
    np.testing.assert_allclose(library[["h", "k"]], ours[["h", "k"]])

    # The notebook rounds doses to 41 values, and the library does not.
    np.testing.assert_allclose(library.welfare, ours.W, atol=0.02)
    library["tau"] = Y.std() * method.tau(library, len(Y))
    np.testing.assert_allclose(library.tau, ours.tau)

    library["bias_bound"] = ours.bias
    h, k = method.best_cell(method.penalise(library, "rademacher"))
    assert (h, k) == (pytest.approx(chosen.h), chosen.k)
    doses = fits.policies[h, k].unit_doses(example.SKILLS[:, None])
    np.testing.assert_allclose(doses, chosen_doses, atol=0.05)  # two steps of the notebook's doses


def with_the_same_signs_the_rademacher_penalty_is_near_the_librarys(
    Y, T, X, f, m, fold, signs, rademacher, score_table
):
    search = method.Search(method.Separable())
    pairs = method.make_cells(len(Y), 1, search.policy_class, [0.1, 0.3], [1, 4])
    scores = _scores(Y, T, X, f, m, fold)
    library = method.rademacher_penalty(scores, pairs, search, len(signs), Workers(n_jobs=1))
    own_signs = signs.copy()
    for each in (0, 1):
        held = fold == each
        signs[:, held] = [method.signs(held.sum(), 0, each, draw) for draw in range(len(signs))]
    ours = [rademacher(score_table(pair.h), pair.k) for pair in library.itertuples()]
    signs[:] = own_signs
    # The notebook's maximum is exact, and rounding the doses lets it fit a little more noise.
    # The library's local search can only fall short of its own maximum.
    assert (library.rademacher / ours).between(0.93, 1).all()


def a_line_fits_badly_and_the_richest_class_does_not_repay_its_penalty(grid):
    Q = grid.pivot(index="h", columns="k", values="Q")
    W = grid.pivot(index="h", columns="k", values="W")
    assert (W[1] < W[2] - 0.2).all() and (Q.idxmin(axis=1) == 1).all()
    assert (W[8] > W[4]).all() and (Q[8] < Q[[2, 4]].max(axis=1)).all()


def the_chosen_rule_has_a_small_fraction_of_the_constants_regret(regret, constant_regret):
    assert regret < constant_regret / 4
