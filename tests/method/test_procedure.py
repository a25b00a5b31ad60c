"""The procedure, and the one interface that it asks of a penalty."""

from dataclasses import dataclass

import pandas as pd
import pytest
from helpers import ROLES, learn, python, toy

from cpl_lib.method.nuisances.crossfit import Learners
from cpl_lib.method.penalties.base import Penalty
from cpl_lib.method.procedure import choose_policy
from cpl_lib.method.settings import PaperSettings
from cpl_lib.support import Workers
from cpl_lib.tables import prepare_sample

SMALL = {"bandwidths": [0.2, 0.4], "complexities": [1, 2], "draws": 4}


@pytest.mark.parametrize("penalty", ["rademacher", "holdout"])
def test_the_papers_procedure_alone_gives_learn_policys_grid(penalty):
    data, settings = toy(300), PaperSettings(penalty=penalty, **SMALL)
    choice = choose_policy(prepare_sample(data, **ROLES), Learners(), settings, Workers())
    pd.testing.assert_frame_equal(choice.grid, learn(data, penalty=penalty).grid, check_exact=True)


@pytest.mark.slow
def test_the_method_loads_none_of_our_additions():
    code = "import sys, cpl_lib.method.procedure; print(*sys.modules)"
    loaded = {
        name.split(".")[1] for name in python("-c", code).stdout.split() if "cpl_lib." in name
    }
    assert loaded == {"method", "rules", "tables", "support", "old_paths"}


@pytest.mark.parametrize("favourite", [(0.2, 2), (0.4, 1)])
def test_a_new_penalty_is_one_class_and_one_entry(sample, favourite):
    class Planted(Penalty):
        name = "planted"

        def overfitting(self, problem, fits):
            spared = (fits.grid.h == favourite[0]) & (fits.grid.k == favourite[1])
            return fits.grid[["h", "k"]].assign(planted=100.0 * ~spared)

        def describe(self):
            return "a planted penalty"

    @dataclass(frozen=True)
    class Extended(PaperSettings):
        def penalties(self):
            return [Planted()]

    choice = choose_policy(sample, Learners(), Extended(penalty="planted", **SMALL), Workers())
    assert (choice.policy.h, choice.policy.k) == favourite
    assert (choice.grid.tau > 0).all() and (choice.grid.bias_bound > 0).all()
