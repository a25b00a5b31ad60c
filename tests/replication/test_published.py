import gurobipy as gp
import numpy as np
import pytest

from cpl_lib.replication import figures, jtpa, published
from cpl_lib.replication.exhibits import Exhibit
from cpl_lib.rules.classes.separable import hat_basis


@pytest.fixture(scope="module")
def stand_in():
    return jtpa.cut(jtpa.stand_in())


def solve_relaxed_program(program, h, k):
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
def test_the_closed_form_solves_the_relaxed_program(stand_in, first, h, k):
    program = published.Program.of(stand_in, 100).subset(np.arange(first, first + 24))
    objective, doses = solve_relaxed_program(program, h, k)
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


def test_the_papers_averages_are_rebuilt(real_jtpa):
    assert len(real_jtpa) == 2740
    programs = (published.Program.of(real_jtpa, 100), published.split(real_jtpa)[0])
    for program, k, paper in zip(programs, (4, 5), (10.96, 10.86)):
        weeks = program.scales.treatment.from_unit(program.drawn_rule(0.1, k).unit_doses(program.x))
        assert weeks.mean() == pytest.approx(paper, abs=0.06)


def test_the_authors_saved_criterion_is_within_simulation_noise(real_jtpa):
    grid = published.rademacher_grid(published.Program.of(real_jtpa, 100), range(1, 10))
    means = (grid.welfare - grid.rademacher).groupby(grid.h).mean()
    for h, (mean, spread) in {0.10: (290_219, 13_906), 0.19: (152_081, 10_316)}.items():
        standard_error = spread * np.sqrt(2 / 9)  # of a difference of two means over nine k
        assert means[h] == pytest.approx(mean, abs=3 * standard_error)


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
