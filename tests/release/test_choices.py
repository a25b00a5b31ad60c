"""The rules that each release chose, saved and pickled. They stand for users': never edit them."""

import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from choices import ADAPTIVE, CALLS, GRID, PICKLED, learn, people
from studies import bump

import cpl_lib as cpl

pytestmark = pytest.mark.usefixtures("shared_nuisances")


@pytest.fixture(params=["4b6a383", "a9b7f1c"])
def folder(request):
    return Path(__file__).with_name(request.param)


@pytest.fixture
def chosen(folder, name):
    return json.loads((folder / "chosen.json").read_bytes())[name]


@pytest.mark.parametrize("name", CALLS)
def test_a_saved_rule_gives_the_doses_that_it_gave(name, folder, chosen):
    doses = cpl.load_policy(folder / f"{name}.json").predict(people()[:12])
    np.testing.assert_allclose(doses, chosen["doses"], rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", GRID)
def test_the_grid_chooses_the_rule_that_it_chose(name, chosen):
    fit = learn(CALLS[name] | {"search": "grid"})
    np.testing.assert_allclose(fit.predict(people()[:12]), chosen["doses"], atol=1e-3)
    assert fit.budget_price == pytest.approx(chosen["price"])


@pytest.mark.parametrize("name", ADAPTIVE)
def test_the_default_chooses_a_rule_near_the_one_it_chose_and_values_it_alike(name, folder, chosen):
    """It has more classes to choose from now, and another window for the value. A budget can be
    spent in very different ways, so there the rule must truly do as well, on fresh people."""
    fit, doses = learn(CALLS[name]), np.array(chosen["doses"])
    if "budget" in CALLS[name]:
        rows, released = people(4000), cpl.load_policy(folder / f"{name}.json")
        now, then = (bump(d := r.predict(rows), rows) - rows.price * d for r in (fit, released))
        assert np.average(now - then, weights=rows.age) > -0.02
    elif name == "skewed":  # one release chose a tree, and a smooth rule does better
        rows, released = people(4000), cpl.load_policy(folder / f"{name}.json")
        now, then = (bump(8 * np.log(r.predict(rows)), rows).mean() for r in (fit, released))
        assert now > then - 0.02
    else:
        assert np.abs(fit.predict(people()[:12]) - doses).mean() < doses.std() / 5
    estimate, se, _, _ = np.transpose(chosen["value"])
    assert (np.abs(fit.value.estimate - estimate) < 1.5 * se).all()


@pytest.mark.slow
@pytest.mark.skipif(pd.__version__ < "3", reason="pandas reads no pickle of a later version")
@pytest.mark.parametrize("name", PICKLED)
def test_a_pickled_fit_opens_whole(name, folder):
    stored = pickle.loads(gzip.decompress((folder / f"{name}.pickle.gz").read_bytes()))
    fit, rows = stored["fit"], people(100)
    np.testing.assert_allclose(fit.predict(rows), stored["doses"], rtol=1e-12)
    np.testing.assert_array_equal(fit.value, stored["value"])
    np.testing.assert_allclose(fit.resample(1)[0].predict(rows), stored["refit"], atol=1e-3)
    assert "9999 in row 7" in fit.warnings[0] and "Gain over the status quo" in repr(fit)
    assert len(fit.sensitivity()) == 2 and len(fit.classes) and fit.left_out is not None
    for plot in (cpl.plot_policy, cpl.plot_grid, cpl.plot_dose_response):
        assert plot(fit).axes
