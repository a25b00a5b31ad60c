"""What notebook 09 says of its two simulation studies."""

import numpy as np
import pytest

from cpl_lib.simulation import designs, roofs, study, theorems

PAPERS = ["Theorem 1(1)", "Theorem 1(2)", "Corollary 1", "Theorem 2"]
NEARLY_LINEAR = ["constant", "linear", "kinked", "product"]
ROUNDED, HUMP = "constant, r = 2", "hump, r = 2"
PENALTY = "Rademacher penalty, as in the paper"


def _estimates(table):
    """The numbers of a table whose entries read "estimate (standard error)"."""
    return table.map(lambda text: float(str(text).split()[0]) if text != "" else np.nan)


def _missed(rates, procedure):
    return set(rates.design[rates.missed & (rates.arm == procedure)])


def the_code_for_wave_is_the_librarys(wave_by_hand, wave_library, regret_of_half):
    np.testing.assert_allclose(wave_by_hand, wave_library, atol=1e-9)
    assert regret_of_half["by hand"] == pytest.approx(regret_of_half["library"])


def the_tables_of_formulas_describe_study_1():
    formulas = {
        "constant": lambda x1, x2, t: -4 * (t - 0.6) ** 2,
        "linear": lambda x1, x2, t: -4 * (t - 0.2 - 0.4 * x1 - 0.2 * x2) ** 2,
        "step": lambda x1, x2, t: bump(t - 0.25 - 0.5 / (1 + np.exp(7 - 14 * x1))),
        "kinked": lambda x1, x2, t: -2 * abs(t - 0.7 + 0.4 * x1),
        "valley": lambda x1, x2, t: lopsided(t - 0.2 - 2 * (x1 - 0.5) ** 2 - 0.1 * x2),
        "corner": lambda x1, x2, t: bump(t - np.clip(1.4 * x1 - 0.5, 0, 1)),
        "product": lambda x1, x2, t: -4 * (t - 0.3 - 0.45 * x1 * x2) ** 2,
    }

    def bump(v):
        return 1.5 * np.exp(-8 * v**2) - 1.5

    def lopsided(v):
        return -np.where(v > 0, 9, 3) * v**2 / (1 + 2 * v**2)

    for name, formula in formulas.items():
        x = designs.DESIGNS[name].population
        np.testing.assert_allclose(
            designs.DESIGNS[name].effect(0.5, x), formula(*x.T, 0.5), 0, 1e-9
        )
    assert [
        designs.Design("valley", "lopsided", heavy_tails=True),
        designs.Design("corner", "bump", tilt=0.9),
        designs.Design("wave", "spike", noise=1.5),
        designs.Design("product", "parabola", levels=(17, 9), noise=0.7),
    ] == designs.CONFIRMATION
    assert {(d.levels, d.tilt, d.noise) for d in designs.MAIN} == {((33, 5), 0.7, 1)}


def the_studies_have_the_stated_sizes(replications, replication_counts):
    assert list(replications) == [15] * 8
    assert list(replication_counts.columns) == [1000, 4000, 16_000]
    assert (study.DRAWS, theorems.DRAWS, theorems.EFFORT) == (10, 10, 0.25)


def the_ratio_by_hand_is_the_librarys(ratio_both_ways):
    np.testing.assert_allclose(ratio_both_ways["by hand"], ratio_both_ways["library"])


def the_penalty_has_three_times_the_regret_of_cross_validation(main_ratios):
    ratios = _estimates(main_ratios)
    assert ratios.drop("penalty ÷ no penalty").between(2.8, 3.5).all()
    assert 0.8 < ratios["penalty ÷ no penalty"] < 0.95


def the_penalty_keeps_the_simplest_class_and_loses_most_on_wave(by_design, flexible):
    table = _estimates(by_design)
    assert (flexible.rademacher_k == 1).mean() > 0.7
    assert (table["÷ no penalty"].drop("wave") < 1).all()
    assert 1.8 < table["÷ no penalty"]["wave"] < 2.3
    assert table["% of gap"]["wave"] > 60 and table["k, penalty"]["wave"] == 1


def on_simple_designs_the_penalty_takes_a_smaller_bandwidth_and_loses_little(levels):
    simple = levels.loc[NEARLY_LINEAR]
    assert (simple["regret, penalty"] > simple["regret, CV"]).sum() == 3
    assert (simple["h, penalty"] < simple["h, CV"]).all()
    for column in ("regret, penalty", "regret, CV"):
        assert simple[column].max() < levels[column]["wave"]


def the_rademacher_term_keeps_the_rule_too_simple(rises):
    rise = _estimates(rises)
    true, estimated, term = rise["true welfare"], rise["estimated welfare"], rise["Rademacher term"]
    assert set(rise.index[true < 0]) == set(NEARLY_LINEAR)
    assert list(rise.index[estimated > term + rise["τ"]]) == ["corner"]
    assert (term > 5 * rise["τ"]).all()
    assert (estimated - true < term / 3).all()
    assert list(rise.index[estimated < true]) == ["wave"]


def dropping_tau_or_the_bias_term_changes_little_unless_the_model_is_wrong(altered):
    table = _estimates(altered)
    change = table / table.loc[PENALTY]
    assert change.loc["– without τ", ["all", "wrong model"]].between(0.9, 1.1).all()
    assert 0.9 < change.loc["– without the bias term", "all"] < 1.1
    assert change.loc["– without the bias term", "wrong model"] > 2


def halving_the_rademacher_term_helps_only_because_of_wave(altered):
    table = _estimates(altered)
    half, paper = table.loc["– with half the Rademacher term"], table.loc[PENALTY]
    assert 0.4 < (half["all"] - 1) / (paper["all"] - 1) < 0.6
    assert half["without wave"] > paper["without wave"] and half["mean h"] < paper["mean h"]


def dropping_the_rademacher_term_overfits(altered):
    table = _estimates(altered)
    dropped = table.loc["– without the Rademacher term"]
    assert dropped["all"] == pytest.approx(table["all"]["No penalty"], rel=0.05)
    assert dropped["all"] > table["all"][PENALTY]
    assert dropped["mean k"] > 7 and dropped["mean h"] < 0.08


def half_the_term_alone_is_the_best_alteration_but_not_with_a_wrong_model(altered):
    table = _estimates(altered)
    best = table["all"].filter(like="–").idxmin()
    assert best == "– half the Rademacher term alone"
    assert table["wrong model"][best] == pytest.approx(table["wrong model"][PENALTY], rel=0.05)


def the_holdout_penalty_does_about_as_badly_with_richer_classes(altered):
    table = _estimates(altered)
    change = table.loc["Holdout penalty, as in the paper"] / table.loc[PENALTY]
    assert 0.85 < change["all"] < 1.15 and change["mean k"] > 2


def the_plug_in_rule_is_only_as_good_as_its_model(mean_regrets):
    regret = _estimates(mean_regrets)
    assert regret["right"].idxmin() == regret["wrong"].idxmax() == "outcome model alone"
    robust = regret.loc[["cross-validation", "Rademacher", "holdout"]]
    assert (robust.max(axis=1) < 1.5 * robust.min(axis=1)).all()
    assert (robust < regret.loc[["linear rule, fixed h", "best constant dose"]].min()).all().all()


def cross_validation_also_wins_on_the_confirmation_designs(cv_ratios):
    ratios = _estimates(cv_ratios)
    assert (ratios["÷ Rademacher"]["confirmation"] < 0.5).all()
    assert (ratios["÷ hindsight"][:, "right"] < 1.05).all()
    assert 0.9 < ratios["÷ plug-in"]["development", "flexible"] < 1.1
    assert ratios["÷ plug-in"]["confirmation", "flexible"] < 0.5


def the_interval_for_welfare_misses_5_of_24_times(covered, welfare_errors):
    assert (len(covered), (~covered.welfare).sum()) == (24, 5)
    assert welfare_errors.mean() < -2 * welfare_errors.sem()


def the_responses_peak_at_the_stated_doses_and_are_zero_at_both_ends():
    x = roofs.POPULATION
    stated = [0.6, 0.4 + 0.4 * x, 0.4 + 0.4 * x**2, 0.7, 0.56]
    for design, best in zip(roofs.ROOFS.values(), stated, strict=True):
        np.testing.assert_allclose(design.best(x), best, atol=0.005)
        assert design.response(0.0) == pytest.approx(1.5)
        for end in (0, 1):
            np.testing.assert_allclose(design.response(end - design.best(x)), 0, atol=1e-9)


def only_line_and_curve_violate_the_assumption_on_total_variation():
    t = np.linspace(0, 1, 1001)
    for name, design in roofs.ROOFS.items():
        curves = design.response(t[:, None] - design.best(roofs.POPULATION))
        mu = curves.mean(axis=1) + design.noise * 0.7 * (2 * t - 1) / 3  # the last is E[C | T]
        violated = np.abs(np.diff(mu)).sum() < 2 * roofs.HEIGHT - 0.1
        assert violated == (name in ("line", "curve"))


def the_rate_is_met_in_13_of_20_tests(rates):
    assert [_missed(rates, procedure) for procedure in PAPERS] == [
        {"line", HUMP},
        {HUMP},
        {"line", ROUNDED, HUMP},
        {ROUNDED},
    ]
    on_line = rates[rates.arm.isin(PAPERS) & (rates.design == "line")]
    assert on_line.slope.max() < -0.25


def regret_on_the_hump_is_tiny(tests):
    hump = tests[(tests.design == HUMP) & tests.arm.isin([*PAPERS, "control: h fixed"])]
    assert hump.groupby(["arm", "n"]).regret.mean().max() < 0.01 * roofs.HEIGHT


def a_fixed_bandwidth_fails_the_test_but_no_penalty_often_passes(rates, tests):
    fixed = rates[(rates.arm == "control: h fixed") & rates.missed]
    assert set(fixed.design) == set(roofs.ROOFS) - {HUMP} and fixed.slope.abs().max() < 0.05
    assert len(_missed(rates, "control: no penalty")) == 2
    regret = tests.groupby(["design", "n", "arm"]).regret.mean().unstack()
    assert regret[PAPERS].lt(regret["control: no penalty"], axis=0).to_numpy().mean() > 0.75


def the_method_adapts_on_the_hump(share_finding_two, adaptation):
    assert (share_finding_two.loc[HUMP] == 100).all()
    estimated, known = _estimates(adaptation.loc[HUMP]).to_numpy()
    assert list(estimated) == list(known) and estimated[0] > estimated[2] >= estimated[1]


def on_the_rounded_roof_knowing_r_helps_only_in_the_largest_samples(adaptation, smooth, rates):
    rounded = smooth[smooth.design == ROUNDED]
    assert (rounded.r_hat[rounded.arm == "Theorem 2"] == 1).all()
    h = rounded.groupby(["arm", "n"]).h.mean()
    assert (h["Theorem 2"] < h[theorems.KNOWN_R]).all()
    estimated, known = _estimates(adaptation.loc[ROUNDED]).to_numpy()
    assert estimated[0] > estimated[1] < estimated[2]
    assert list(known < estimated) == [False, False, True]
    assert rates.set_index(["arm", "design"]).verdict[theorems.KNOWN_R, ROUNDED] == "faster"


def only_the_holdout_penalty_overstates_welfare(overstatement, tests):
    share = _estimates(overstatement)
    assert (tests.overstated[tests.arm.str.startswith("Theorem")] <= 0).all()
    assert share.loc["Corollary 1"].between(17, 23).all()
    assert (share.loc["Corollary 1, corrected"] < share.loc["Corollary 1"]).all()
    assert (share.loc["control: no penalty"] > 90).all()


def the_oracle_inequality_holds_with_much_room(share_of_bound):
    assert share_of_bound.max() < 1 and round(share_of_bound.median(), 1) == 0.1


def the_rademacher_term_grows_slowly_relative_to_its_bound(growth):
    assert ((growth.verdict == "missed").sum(), len(growth)) == (14, 15)
    assert round(growth.slope.max(), 2) == 0.16


def the_estimated_bias_bound_fails_where_best_doses_differ(bias_covered):
    share = _estimates(bias_covered)
    differ = share[["line", "curve"]]
    assert (share.drop(columns=differ.columns) == 100).all().all()
    assert (differ.loc["Theorem 1(1)"] == 100).all()
    assert (differ.loc[["Theorem 1(2)", "Corollary 1"]] < 20).all().all()
    assert (differ.filter(like="corrected", axis=0) > 70).all().all()


def the_bound_needs_the_variation_of_the_derivative(two_definitions):
    curve, derivative = two_definitions["bound ÷ true bias"]
    assert curve < 0.3 and 1.8 < derivative < 2.3
