"""The truths of the theorems' designs, and that their tests can fail."""

import numpy as np
import pandas as pd
import pytest

from cpl_lib.method.bias import BiasBound
from cpl_lib.method.kernels import get_kernel
from cpl_lib.simulation import roofs, theorem_tests, theorems
from cpl_lib.simulation.theorem_tests import AS_PREDICTED, FASTER, MISSED


def test_the_worst_bias_is_that_of_the_literal_estimator_and_the_known_bound_covers_it():
    design, h = roofs.ROOFS["line"], 0.2
    data = design.draw(400_000, 0)
    weights = get_kernel("flat-top").weight((data.t - design.best(data.x)) / h) / (h * data.f)
    assert roofs.HEIGHT - np.mean(weights * data.y) == pytest.approx(design.worst_bias(h), abs=0.02)
    for h in (0.03, 0.1, 0.68):
        assert design.worst_bias(h) < BiasBound(1, roofs.VARIATION)(h) < 4 * design.worst_bias(h)


@pytest.mark.parametrize("name", ["constant", "constant, r = 2", "hump, r = 2"])
def test_a_roof_has_the_smoothness_that_it_declares(name):
    design, t = roofs.ROOFS[name], np.linspace(-0.1, 1.1, 12_001)
    r, variation = design.smoothness
    curve = design.response(t - design.best(0.0))
    assert curve[(t <= 0) | (t >= 1)] == pytest.approx(0, abs=1e-9)
    changes = np.abs(np.diff(curve, r + 1)) / 1e-4**r  # of the r-th derivative
    assert changes.sum() == pytest.approx(variation, rel=0.01) and changes.max() > variation / 10
    assert design.worst_bias(0.15) < BiasBound(r, variation)(0.15)


def test_deficiency_has_the_order_that_sets_each_rate():
    assert roofs.ROOFS["line"].deficiency(1) == pytest.approx(0, abs=1e-9)
    first, second = map(roofs.ROOFS["curve"].deficiency, (2, 4))
    assert first / second == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize(
    ("power", "verdict"), [(-0.5, FASTER), (-1 / 3, AS_PREDICTED), (-0.2, MISSED)]
)
def test_a_planted_rate_gets_its_verdict(power, verdict):
    rows = pd.DataFrame([case for case in theorems.plan() if case.design == "line"])
    noise = np.where(rows.repetition % 2, 1.5, 0.5)
    found = theorem_tests.slopes(rows.assign(arm="", regret=rows.n**power * noise), "regret")
    assert found.verdict[0] == verdict and found.slope[0] == pytest.approx(power)
    assert found.se[0] == pytest.approx(0.05 * np.sqrt(2) / np.log(16), rel=0.02)


def test_the_stored_study_is_the_planned_one_and_catches_its_controls():
    stored = pd.read_csv(theorems.RESULTS)
    cases = stored[list(theorems.Case._fields)].drop_duplicates()
    assert list(cases.itertuples(index=False)) == theorems.plan()
    # Smoothing barely moves the hump's peak, so there a fixed bandwidth does no harm.
    fixed = stored[(stored.arm == theorems.FIXED_H) & (stored.design != "hump, r = 2")]
    assert set(theorem_tests.slopes(fixed, "regret").verdict) == {MISSED}
    assert (stored[stored.arm == theorems.NO_PENALTY].overstated > 0).mean() > 0.5
