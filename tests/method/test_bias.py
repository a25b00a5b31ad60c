import cmath
from dataclasses import replace

import literal
import numpy as np
import pandas as pd
import pytest
from helpers import learn, toy

from cpl_lib.method.bias import BiasBound, Spectrum, estimate_spectrum, fit_envelope
from cpl_lib.method.fit import PaperFit
from cpl_lib.method.fourier import MESH, debiased_transform, fit_marginals
from cpl_lib.method.kernels import KERNELS
from cpl_lib.method.nuisances.linear import LinearOutcome
from cpl_lib.tables.sample import prepare_sample


def test_the_transform_follows_the_papers_formula(sample):
    marginals, xi = fit_marginals(sample.t, sample.y), 7.0
    middles, heights = (MESH[1:] + MESH[:-1]) / 2, (marginals.curve[1:] + marginals.curve[:-1]) / 2
    integral = sum(mu * cmath.exp(1j * t * xi) for t, mu in zip(middles, heights)) / len(middles)
    mean = (
        sum(c * cmath.exp(1j * t * xi) for t, c in zip(sample.t, marginals.correction)) / sample.n
    )
    found = debiased_transform(sample.t, marginals, np.array([xi]), detrend=False)
    assert found[0] == pytest.approx(integral + mean, rel=1e-4)


def test_debiasing_restores_a_wave_that_the_smoother_flattens():
    t = np.random.default_rng(0).random(20_000)
    xi, y = np.array([12 * np.pi]), np.cos(12 * np.pi * t)
    marginals = fit_marginals(t, y)
    plug_in = debiased_transform(t, replace(marginals, correction=0 * t), xi, detrend=False)
    assert abs(plug_in[0]) < 0.2
    assert debiased_transform(t, marginals, xi, detrend=False)[0] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(("kernel", "r"), [(k, 1) for k in KERNELS] + [("flat-top", 3)])
def test_the_bound_is_the_papers_integral(kernel, r):
    expected = literal.bias_bound(lambda xi: KERNELS[kernel].transform(np.array(xi)), 0.2, r, 3.0)
    assert BiasBound(r, 3.0, kernel)(0.2) == pytest.approx(expected, rel=2e-3)


def test_the_flat_top_bound_has_its_closed_form():
    assert BiasBound(1, 5.0)(0.1) == pytest.approx(0.5 * np.log(2) / (np.pi * literal.A), rel=1e-5)


@pytest.mark.parametrize("r", [1, 2, 3, 4])
def test_the_envelope_of_an_exact_power_law(r):
    xi = np.geomspace(3, 60, 200)
    bound = fit_envelope(Spectrum(xi, 7 * xi ** -(r + 1.0) * np.abs(np.cos(xi)), 0.0))
    assert (bound.r, bound.V) == (r, pytest.approx(7, rel=0.01))


@pytest.mark.parametrize(("r", "accepted"), [(1, {1}), (2, {2}), (3, {2, 3})])
def test_smoothness_is_recovered_from_data(r, accepted):
    """Derivative r of (t (1 - t))^r jumps at the ends of the range, and no earlier one does.

    Beyond r = 2 the decay sets in only at the end of the window, and the estimate errs low.
    """
    rng = np.random.default_rng(r)
    t = rng.random(100_000)
    curve = (4 * t * (1 - t)) ** r
    data = pd.DataFrame(
        {"y": curve + 0.01 * rng.normal(size=len(t)), "t": t, "x": rng.random(len(t))}
    )
    sample = prepare_sample(data, outcome="y", treatment="t", covariates=["x"])
    assert fit_envelope(estimate_spectrum(sample)).r in accepted


def noisy_curve(curve, seed, n=4000):
    rng = np.random.default_rng(seed)
    t = rng.random(n)
    data = pd.DataFrame({"y": curve(t) + 0.1 * rng.normal(size=n), "t": t, "x": rng.random(n)})
    return estimate_spectrum(prepare_sample(data, outcome="y", treatment="t", covariates=["x"]))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("curve", "r"),
    [(lambda t: 24 * t**2 * (1 - t) ** 2 * (0.5 + t), 2), (lambda t: 1.5 - 3 * abs(t - 0.5), 1)],
    ids=["smooth", "kinked"],
)
def test_the_boundary_correction_raises_v_and_leaves_r_alone(curve, r, seed):
    spectrum = noisy_curve(curve, seed)
    papers, ours = fit_envelope(spectrum, end_correction=False), fit_envelope(spectrum)
    assert papers.r == ours.r == r and ours.V > papers.V
    xi, magnitude = spectrum.xi[spectrum.window], spectrum.magnitude[spectrum.window]
    assert pytest.approx(max(m * x ** (r + 1) for m, x in zip(magnitude, xi))) == papers.V


def test_a_known_order_is_kept():
    assert fit_envelope(noisy_curve(lambda t: abs(t - 0.5), 0), r=2).r == 2
    with pytest.raises(ValueError, match="from 1 to 1"):
        fit_envelope(noisy_curve(np.sin, 0), "triangular", r=2)


@pytest.mark.parametrize("estimator", ["dd", "ipw"])
@pytest.mark.parametrize("penalty", ["rademacher", "holdout"])
def test_without_the_correction_the_bias_term_is_the_papers(estimator, penalty):
    options = {"estimator": estimator, "penalty": penalty, "evaluation_folds": 0}
    options["outcome_model"] = LinearOutcome() if estimator == "dd" else None
    papers = learn(toy(400), end_correction=False, **options)
    ours = learn(toy(400), **options)
    np.testing.assert_allclose(papers.grid.bias_bound, 1.1 * papers.choice.bias(papers.grid.h))
    assert (ours.grid.bias_bound > papers.grid.bias_bound).all()
    amended = PaperFit(papers.choice, papers.sample, papers.settings).with_end_correction()
    pd.testing.assert_frame_equal(amended.grid, ours.grid)


def test_the_bound_ignores_the_outcomes_origin(sample):
    before, after = (estimate_spectrum(s) for s in (sample, replace(sample, y=sample.y + 1e4)))
    np.testing.assert_allclose(after.magnitude, before.magnitude, atol=1e-7)
