"""What notebook 09b says of the default estimator and its baselines."""

import numpy as np
import pytest

from cpl_lib import learn_policy
from cpl_lib.practice.search.adaptive import criterion, settings
from cpl_lib.simulation import untidy


def _estimates(table):
    """The numbers of a table whose entries read "estimate (standard error)"."""
    return table.map(lambda text: float(str(text).split()[0]))


def the_code_for_the_example_is_the_librarys(clean, library_sample, mean_outcome, design, truth):
    np.testing.assert_allclose(clean, library_sample, atol=1e-9)
    by_hand = mean_outcome(100, truth.people).mean()
    assert by_hand == pytest.approx(design.welfare(100, truth.people))
    assert (len(clean), len(truth.people), len(truth.crowd)) == (2000, 2000, 100_000)


def most_people_are_in_the_lowest_tenth_of_each_range(in_lowest_tenth):
    assert (in_lowest_tenth > 60).all()


def the_grid_does_harm_and_the_default_is_nearly_the_best_rule(example_regrets, fit, profile):
    assert example_regrets["paper's grid, 9999 kept"] > 1
    assert example_regrets["default"] < 0.03
    best = 100 * np.sqrt(30_000 / profile.income)
    np.testing.assert_allclose(fit.predict(profile), best, rtol=0.2)


def the_grids_rule_gives_far_too_high_a_dose(grid_fit, profile, best_dose):
    assert (grid_fit.predict(profile) > 3 * best_dose(profile)).all()


def one_mistyped_outcome_decides_the_rule(example_regrets, fit, truth):
    assert np.ptp(fit.other_way.predict(truth.people)) == 0
    assert example_regrets["default, 9999 kept"] > 1 / 3
    assert (fit.sample.n, fit.other_way.sample.n) == (1999, 2000)
    assert "9999" in str(fit)


def the_criterion_has_the_stated_constants():
    assert settings.BANDWIDTHS == (1, 0.16, 0.08)
    assert (criterion.CORRECTION_CRITICAL_VALUE, criterion.COMPLEXITY_CONSTANT) == (2.5, 3)


def the_default_chooses_the_plug_in_rule(fit, shortfall, results):
    assert fit.h == 1 and shortfall.loc[fit.k, 1] == 0
    assert shortfall.loc[fit.k, 0.16] < 0.001
    for dose in (0.0, 0.5, 1.0):
        np.testing.assert_allclose(fit.choice.scores.weights(np.full(fit.sample.n, dose), 1.0), 1)
    assert "h" not in results
    assert sum(each.n <= 10_000 for each in untidy.DESIGNS.values()) == 44


def the_lasso_by_hand_is_the_librarys_and_other_baselines_do_better(lasso_regret, table, design):
    assert lasso_regret["by hand"] == pytest.approx(lasso_regret["library"])
    assert lasso_regret["by hand"] > 1 > 10 * table.theirs[design.name]


def the_study_has_the_stated_designs_and_replications(group, replications, results, table):
    sizes = {"development": 15, "confirmation": 16, "literature": 7, "hard cases": 8}
    assert group.value_counts().to_dict() == sizes
    published = group[group.index.str.match("Zhu|Chen")]
    assert published.value_counts().to_dict() == {"development": 3, "confirmation": 4}
    baselines = results.groupby(results.design.map(group)).method.nunique() - 1
    assert list(baselines[list(sizes)]) == [3, 3, 5, 1]
    assert (replications.default == 6).mean() > 0.5
    assert list(replications.default[table.index[table.rows == 20_000]]) == [2, 2]


def the_default_is_behind_on_six_designs_and_clearly_on_two(losses, z, table):
    assert (len(losses), len(table)) == (6, 46)
    assert list(z.index[z > 2]) == ["varying coefficient", "three intervals"]
    assert set(losses["its name"][["three intervals", "15 covariates"]]) == {"lasso"}
    assert 1.8 < table.ratio["three intervals"] < 2.3


def the_default_is_held_back_on_two_designs():
    for name in ("varying coefficient", "the dose follows a protocol"):
        design = untidy.DESIGNS[name]
        data = design.draw(2)
        roles = untidy.roles(data) | {"allowed_doses": design.allowed, "evaluation_folds": 0}
        held, free = (learn_policy(data, **roles, extrapolate=each) for each in (False, True))
        assert held.diagnostics.held_back_share > 0.1
        assert design.welfare(held.predict(data), data) < design.welfare(free.predict(data), data)


def the_hard_cases_are_hard_for_the_default_too(table, group):
    one_dose = table[(group == "hard cases") & (table.constant < 0.001)]
    assert len(one_dose) == 6 and (one_dose.ours > 0.07).sum() == 5
    behind = (table.ours - table.constant) / table.ours_se
    assert abs(behind["rare event"]) < 2
    assert (behind[["mostly untreated", "varying coefficient"]] > 2).all()


def the_default_has_less_regret_than_the_best_baseline(summary, literature_ratio):
    assert literature_ratio["by hand"] == pytest.approx(literature_ratio["library"])
    ratios = _estimates(summary)
    assert list(ratios.loc["literature"]) == [7, 0.73, 0.90]
    assert ratios["a = 0"].drop("literature").between(0.15, 0.25).all()


def the_set_of_doses_explains_the_baselines_regret_on_two_designs(grid_cost):
    assert (grid_cost["with the true m"] > 0.75 * grid_cost["best baseline"]).all()


def pooled_coverage_is_near_95_percent(group_coverage, covered):
    coverage = _estimates(group_coverage).to_numpy()
    assert coverage.min() >= 92.5 and coverage.max() < 99.5
    assert covered.mean().between(94, 98).all()


def coverage_is_clearly_too_low_on_two_designs(well_replicated):
    worst = untidy.coverage_by_design(well_replicated)
    assert len(worst) == 17 and set(worst.runs) == {24, 50}
    too_low = worst.share[worst["at most"] < 0.95]
    assert too_low.to_dict() == {"three intervals": 0.84, "either end": 0.84}
    assert set(worst.interval[too_low.index]) == {"gain over the status quo"}


def the_intervals_detect_only_gains_that_are_large_for_their_width(detection):
    large = detection["true gain"] > detection["mean width"]
    assert large.sum() == 4 and (detection["% above zero"][large] > 90).all()
    missed = detection.loc[["three intervals", "either end"]]
    assert (missed["true gain"] > 0.3).all() and (missed["% above zero"] < 50).all()
    assert detection["mean width"].median() > 0.5
