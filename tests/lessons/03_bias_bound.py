"""What the text of notebook 03 claims."""

from dataclasses import replace

import numpy as np
from pytest import approx
from scipy import signal

from cpl_lib import method
from cpl_lib.course import example


def a_large_bandwidth_lowers_the_peak_and_moves_it_to_the_gentler_side(smoothed, true_gain, doses):
    assert (np.diff([true_gain.max(), *smoothed.max()]) < 0).all()
    assert (np.diff([doses[true_gain.argmax()], *smoothed.idxmax()]) < 0).all()
    peak = true_gain.argmax()
    assert true_gain[peak - 30] > true_gain[peak + 30]


def the_kernel_by_hand_is_the_librarys(flat_top, v, kernels):
    np.testing.assert_allclose(flat_top(v), kernels["flat-top"].weight(v), atol=1e-12)


def the_flat_top_keeps_low_frequencies_but_has_negative_weights(kernels, v):
    low = np.linspace(0.1, 2 * np.pi / 3, 20)
    assert kernels["flat-top"].transform(low) == approx(1)
    assert kernels["flat-top"].transform(2 * low[-1] + low) == approx(0)
    assert (kernels["triangular"].transform(low) < 1).all()
    assert kernels["flat-top"].weight(v).min() < -0.1


def the_peaks_of_a_transform_fall_with_the_slope_minus_r_plus_one(transforms):
    for r, name in enumerate(transforms, 1):
        peaks = transforms[name].iloc[signal.find_peaks(transforms[name])[0]]
        slope = np.polyfit(np.log(peaks.index), np.log(peaks), 1)[0]
        assert slope == approx(-(r + 1), abs=0.1)


def the_transform_by_hand_is_the_librarys(magnitude, spectrum):
    np.testing.assert_allclose(magnitude, spectrum.magnitude, atol=1e-4)


def the_envelope_by_hand_is_the_librarys(envelope):
    np.testing.assert_allclose(envelope["by hand"], envelope["library"], rtol=0.002)


def only_the_first_hump_is_significant_and_r_is_one(r, significant, magnitude):
    assert r == 1
    assert significant[0] and not significant[-1]
    assert np.count_nonzero(np.diff(significant)) == 1
    assert (np.diff(magnitude[significant]) < 0).all()


def the_boundary_correction_by_hand_is_the_librarys(added_to_V):
    assert added_to_V["by hand"] == approx(added_to_V["library"], rel=0.02)


def the_grid_has_six_steps_a_decade_down_to_its_limit(grid, toy):
    assert grid == approx(10 ** (-np.arange(1, len(grid) + 1) / 6))
    assert grid[-1] >= toy.n ** (-1 / 3) > grid[-1] / 10 ** (1 / 6)


def the_papers_bound_errs_in_both_directions(ratios, worst):
    ascending = ratios["paper's bound"].sort_index()
    assert ascending.iloc[0] == approx(5, abs=0.3)
    assert list(ascending < 1) == [False] * 4 + [True] * 3
    assert (np.diff(worst) < 0).all()  # the grid descends


def the_corrected_bound_fails_once_and_slightly(ratios):
    assert (ratios.corrected < 1).sum() == 1
    assert ratios.corrected.min() > 0.95


def mu_is_smoother_than_any_persons_curve(doses):
    curves = example.gain(doses[:, None], example.SKILLS)
    mu = curves.mean(axis=1)  # contacts add a straight line, which has no second differences
    variation_of_slopes = np.abs(np.diff(curves, 2, axis=0)).sum(axis=0)
    assert np.abs(np.diff(mu, 2)).sum() < variation_of_slopes.min()


def jtpa_has_r_of_one_and_a_third_of_its_frequencies_significant(real_bound, significant_share):
    assert real_bound.r == 1
    assert significant_share == approx(1 / 3, abs=0.03)


def a_transform_that_does_not_decay_gives_r_of_one(real_spectrum):
    flat = replace(real_spectrum, magnitude=np.full_like(real_spectrum.xi, real_spectrum.noise))
    assert method.fit_envelope(flat, end_correction=False).r == 1


def the_bound_on_jtpa_is_wider_than_the_band_of_notebook_2(bounds, real_bound):
    assert bounds["B(h) in dollars"].min() > 1000
    assert real_bound(0.25) == approx(2800, abs=50)


def the_printed_range_of_frequencies_gives_an_enormous_bound(log_V, sample):
    printed, without_outer_log, ours = log_V
    assert printed > np.log10(sample.y.max()) + 36
    assert without_outer_log - ours == approx(1, abs=0.3)
