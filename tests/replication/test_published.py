import numpy as np
import pytest
from scipy import optimize

from cpl_lib.replication import PilotBound, figures, jtpa, published
from cpl_lib.replication.exhibits import Exhibit, colour_bar
from cpl_lib.rules.classes.separable import hat_basis


@pytest.fixture(scope="module")
def stand_in():
    return jtpa.cut(jtpa.stand_in())


def solve_relaxed_program(gp, program, h, k):
    n, dose = len(program.y), program.scales.treatment
    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
        theta = model.addMVar((3, k + 1), ub=dose.high)
        model.addConstr(theta[:, 1:] <= theta[:, :-1])
        p, w, gap = (
            model.addMVar(n, dose.low, dose.high),
            model.addMVar(n),
            model.addMVar(n, -99, 99),
        )
        model.addConstr(w <= 1 - (p - program.t) / h)
        model.addConstr(w <= 1 + (p - program.t) / h)
        model.addConstr(
            gap == p - sum(hat_basis(x, k) @ theta[j] for j, x in enumerate(program.x.T))
        )
        m = program.fitted + program.slope * (p - program.t)
        terms = w * (program.y - m) / (h * program.density + 1e-6) + m - program.scales.cost * p
        model.setObjective(terms.sum() / n - 1e-4 * gap @ gap, gp.GRB.MAXIMIZE)
        model.Params.NonConvex, model.Params.MIPGap = 2, 1e-9
        model.optimize()
        return model.ObjVal, p.X


@pytest.mark.parametrize(("first", "h", "k"), [(0, 0.1, 4), (100, 0.19, 2), (200, 0.15, 5)])
def test_the_closed_form_solves_the_relaxed_program(gurobi, stand_in, first, h, k):
    program = published.Program.of(stand_in, 100).subset(np.arange(first, first + 24))
    objective, doses = solve_relaxed_program(gurobi, program, h, k)
    assert program.solve(h, k)[1] == pytest.approx(objective, abs=0.02)
    np.testing.assert_allclose(program.doses(h)[0], doses, atol=2e-3)


def test_the_published_rule_barely_notices_earnings(stand_in):
    first, second = (
        published.Program.of(stand_in.assign(earnings=sign * stand_in.earnings), 100).solve(0.1, 4)[
            0
        ]
        for sign in (1, -1)
    )
    assert np.abs(first.predict(stand_in) - second.predict(stand_in)).max() < 0.2


def test_the_plotted_rule_is_the_ridge_fit_read_on_a_longer_axis(stand_in):
    """Literally: hats as high as each axis is long, a ridge on their coefficients, a new axis."""
    program, k = published.Program.of(stand_in, 100), 4
    lengths = np.array([axis.width for axis in program.scales.covariates])
    # A covariate's coefficients fall: each is the last one, which is free, plus positive steps.
    falling = np.kron(np.eye(3), np.triu(np.ones((k + 1, k + 1))))
    lowest = np.tile([0] * k + [-np.inf], 3)

    def hats(x, lengths):
        return np.hstack([length * hat_basis(each, k) for each, length in zip(x.T, lengths)])

    design = np.vstack([1e-2 * hats(program.x, lengths), 1e-3 * np.eye(15)]) @ falling
    target = np.concatenate([1e-2 * program.doses(0.1)[0], np.zeros(15)])
    beta = falling @ optimize.lsq_linear(design, target, (lowest, np.inf), "bvls", 1e-14).x
    rule = published.as_plotted(program.solve(0.1, k)[0])
    x = np.random.default_rng(0).random((50, 3))
    ours = rule.scales.treatment.from_unit(rule.unit_doses(x))
    np.testing.assert_allclose(ours, hats(x, [18, *lengths[1:]]) @ beta, atol=1e-3)
    assert np.ptp(ours) > 3 and rule.scales.covariates[0].low == 0


def test_the_papers_averages_and_the_saved_colour_bar_are_rebuilt(real_jtpa):
    assert len(real_jtpa) == 2740
    programs = (published.Program.of(real_jtpa, 100), published.split(real_jtpa)[0])
    for program, cell, paper in zip(programs, [(0.1, 4), (0.05, 5)], (10.96, 10.86)):
        weeks = program.scales.treatment.from_unit(program.solve(*cell)[0].unit_doses(program.x))
        assert weeks.mean() == pytest.approx(paper, abs=0.06)
    assert colour_bar(real_jtpa) == pytest.approx([2.775, 11.826], abs=0.002)


def test_the_authors_saved_criterion_is_near_ours_only_without_the_bias_term(real_jtpa):
    program, bias = published.Program.of(real_jtpa, 100), PilotBound.of(real_jtpa)
    grid = published.rademacher_grid(program, range(1, 10), bias=bias, bandwidths=[0.1, 0.19])
    found = published.against_saved(grid)
    for h, (mean, spread) in {0.10: (290_219, 13_906), 0.19: (152_081, 10_316)}.items():
        error = spread * np.sqrt(2 / 9)  # of a difference of two means over nine k
        # Half of its variance is estimated from nine values, so its relative error is 0.125.
        assert found.se[h] == pytest.approx(error, rel=4 * 0.125)
        # Across seeds, ours is lower by 6% and by 3%, each with a standard deviation of 2%.
        assert found["without"][h] == pytest.approx(mean, rel=0.06 + 4 * 0.02)
        assert abs(found["without"][h] - mean) < abs(found["with"][h] - mean)
        assert found["with"][h] == pytest.approx(found["without"][h] - 1.1 * bias(h))
        assert found["with"][h] < mean - 3 * error


@pytest.mark.slow
def test_a_constant_rule_gives_a_sensible_picture(stand_in):
    fit = jtpa.learn(stand_in, "holdout", cost=1e6, bandwidths=[0.1], complexities=[1])
    exhibit = Exhibit.stated(fit)
    scale = figures.colour_scale(exhibit)
    assert np.ptp(exhibit.weeks()) < 1e-6
    assert scale.vmin <= exhibit.weeks()[0] + 1e-6 < scale.vmax - 5
    panel, *others = figures.slices(exhibit, exhibit, stand_in).axes
    assert any(ax.get_title().startswith("Why the rule is constant") for ax in others)
    assert "throughout" in panel.texts[0].get_text()


def test_the_density_band_is_uniform_and_leaves_the_global_generator_alone(stand_in):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (figures.density_band(stand_in.weeks[:500]) for _ in range(2))
    assert first.uniform.all() and first.equals(second)
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
