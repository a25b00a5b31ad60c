"""What notebook 4's text claims about its results."""

import numpy as np
from scipy import ndimage

from cpl_lib import method


def _peaks(surface):
    return int((surface == ndimage.maximum_filter(surface, size=3, mode="nearest")).sum())


def the_unrestricted_rule_overfits(unrestricted_welfare, unrestricted):
    in_sample, in_truth, best = unrestricted_welfare
    assert best == 2 and in_sample > 2.3 and in_truth < 1.9
    assert (np.diff(np.sign(np.diff(unrestricted))) != 0).sum() > 15


def three_covariates_would_have_more_levels_than_people(by_level, toy):
    assert len(by_level) == 41 and len(by_level) ** 3 > toy.n


def the_hats_by_hand_are_the_librarys(hats, x, hats_at_point):
    np.testing.assert_allclose(hats(x, 4), method.hat_basis(x, 4), atol=1e-12)
    assert list(hats_at_point.index[hats_at_point["by hand"] > 0]) == [0.25, 0.5]


def a_coefficient_is_the_dose_at_its_knot(hats, knots, coefficients):
    np.testing.assert_allclose(hats(knots, 4) @ coefficients, coefficients)


def the_start_decides_which_maximum_is_found(stops, surface, welfare_at_stops):
    assert _peaks(surface) >= 4
    assert len(np.unique(stops.round(1), axis=0)) >= 4
    assert np.ptp(welfare_at_stops) > 0.2


def a_smaller_bandwidth_has_more_local_maxima(welfare, surface, values):
    coarse = values[::2]
    smooth = np.array([[welfare(np.array([a, b]), 0.3) for a in coarse] for b in coarse])
    assert _peaks(surface[::2, ::2]) > _peaks(smooth)


def the_search_by_hand_finds_the_librarys_rule(maximisers, theta_by_hand, theta_by_library):
    np.testing.assert_allclose(theta_by_hand, theta_by_library, atol=0.03)
    assert np.ptp(maximisers.loc["welfare in sample"]) < 0.01


def pairs_beyond_the_vc_limit_are_left_out(toy, toy_grid, toy_pairs):
    assert len(toy_grid) < len(toy_pairs)
    assert (toy_grid.k + 1 <= toy.n * toy_grid.h**2).all()


def welfare_in_sample_chooses_the_noisiest_pair(toy_grid, extremes):
    top, best = extremes.iloc[0], extremes.iloc[1]
    assert top.h == toy_grid.h.min()
    assert top.k == toy_grid.k[toy_grid.h == top.h].max()
    assert best.h > top.h and best.k < top.k
    assert top.regret > 10 * best.regret


def welfare_in_sample_rises_as_k_doubles(toy_grid):
    assert (toy_grid.groupby("h").welfare.diff().dropna() > -1e-6).all()


def the_optimism_is_largest_at_small_h_and_large_k(toy_grid):
    optimism = toy_grid.welfare - (2 - toy_grid.regret)
    assert optimism.idxmax() == toy_grid.welfare.idxmax()


def on_jtpa_the_maximum_is_also_at_small_h_and_large_k(top, bandwidths):
    assert top.h == min(bandwidths) and top.k >= 6


def the_jtpa_rule_bends_for_very_few_people(by_education, assigned, data):
    assert by_education.people["7"] == 8
    assert by_education.weeks.idxmax() == "7" and by_education.weeks["7"] > 5
    assert assigned[data.edu >= 9].max() < 1.5


def our_search_reaches_gurobis_bound(our_maximum, upper_bound):
    if upper_bound is not None:
        np.testing.assert_allclose(our_maximum, upper_bound, rtol=1e-3)
