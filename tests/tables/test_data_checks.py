"""Tables as they really are."""

import numpy as np
import pandas as pd
import pytest
from helpers import learn, toy

from cpl_lib import InputError, Separable, plot_policy

DATA = toy(200).assign(a=lambda rows: np.round(10 * rows.a), b=lambda rows: 1.0 * (rows.b > 0.5))
FORMS = {
    "integers": DATA.astype({"a": "int8", "b": "uint8"}),
    "nullable": DATA.convert_dtypes(),
    "arrow": DATA.convert_dtypes(dtype_backend="pyarrow"),
    "booleans": DATA.astype({"b": bool, "c": "boolean"}),
    "numbers as text": DATA.astype({"a": str, "b": object}),
    "two labels": DATA.assign(b=DATA.b.map({0: "no", 1: "yes"})),
    "ordered": DATA.assign(a=pd.Categorical(DATA.a, ordered=True), b=DATA.b.astype("category")),
    "repeated index": DATA.set_axis(["same"] * 200),
    "multi-index": DATA.set_axis(pd.MultiIndex.from_product([range(100), ["u", "v"]])),
    "other order": DATA[DATA.columns[::-1]],
    "other case": DATA.rename(columns=lambda name: f" {name.upper()} "),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_rule_and_is_left_unchanged(form):
    data = FORMS[form].copy()
    options = {"propensity": "f", "penalty": None}
    fit = learn(data, **options)
    np.testing.assert_allclose(fit.predict(data), learn(DATA, **options).predict(DATA), atol=1e-6)
    pd.testing.assert_frame_equal(data, FORMS[form])


def test_a_text_control_is_a_set_of_categories():
    site = np.array(["east", "west", "north"])[np.arange(200) % 3]
    fit = learn(DATA.assign(site=site, y=DATA.y + 50 * (site == "west")), controls=["c", "site"])
    assert fit.diagnostics.outcome_r2 > 0.98


def test_awkward_names_stay_text():
    names = {"y": "=1+1", "t": "durée $\\bad$", "a": "007", "b": "<b>x</b>"}
    data, rules = DATA.rename(columns=names), Separable({"007": "decreasing"})
    y, t, *covariates = names.values()
    fit = learn(
        data, outcome=y, treatment=t, covariates=covariates, policy_class=rules, penalty=None
    )
    assert "by 007" in repr(fit)
    assert "&lt;b&gt;x" in fit._repr_html_() and "<b>" not in fit._repr_html_()
    plot_policy(fit).canvas.draw()


def test_missing_values_are_counted_and_dropped_only_on_request():
    data = DATA.assign(a=DATA.a.mask(DATA.index < 3), y=DATA.y.mask(DATA.index == 9), unused=np.nan)
    with pytest.raises(InputError, match=r"'y' \(1\), 'a' \(3\).*missing='drop'"):
        learn(data)
    fit = learn(data, missing="drop")
    assert "4 dropped" in repr(fit)
    assert fit.grid.equals(learn(data.dropna(subset=["a", "y"])).grid)
    with pytest.raises(InputError, match=r"'a' \(3\)"):
        fit.predict(data)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA.assign(y=DATA.y.mask(DATA.index < 2, np.inf)), {}, "'y' has 2 infinite"),
        (DATA.assign(t=DATA.b), {}, "'t' is binary"),
        (DATA.assign(t=3), {}, "'t' is constant"),
        (DATA.assign(y=3), {}, "'y' is constant"),
        (DATA.assign(a=1), {}, "'a' is constant"),
        (DATA.assign(a=["n/k", *DATA.a[1:]]), {}, "'a' is mostly numbers.*'n/k'"),
        (
            DATA.assign(a=[f"g{i % 40}" for i in range(200)]),
            {},
            "'a' has 0 labels with at least 20",
        ),
        (DATA.assign(c=[f"P{i % 170}" for i in range(200)]), {}, "'c'.*looks like an identifier"),
        (DATA.assign(t=["soon"] + list(DATA.t[1:])), {}, "'t' must hold numbers.*'soon'"),
        (
            DATA.assign(a=pd.date_range("2020", periods=200)),
            {},
            "'a' holds dates.*List it in controls",
        ),
        (DATA, {"covariates": ["a", "y"]}, "'y' is the outcome"),
        (DATA, {"covariates": []}, "covariates is empty"),
        (DATA[:30], {}, "Too few rows: 30"),
        (DATA.rename(columns={"y": "earnings"}), {"outcome": "earning"}, "Did you mean 'earnings'"),
        (DATA.rename(columns={"f": "a"}), {}, "2 columns are called 'a'"),
        (DATA, {"treatment_range": (1, 9)}, "outside treatment_range"),
        (DATA.to_numpy(), {}, "pass a pandas DataFrame"),
    ],
)
def test_bad_data_are_named(data, options, message):
    with pytest.raises(InputError, match=message):
        learn(data, **options)


def test_the_least_rows_run_with_every_default():
    fit = learn(
        toy(50), penalty="cv", propensity=None, outcome_model=None, bandwidths="exponential"
    )
    assert np.isfinite(fit.value).all(axis=None) and "Weak overlap" in fit.warnings[0]
