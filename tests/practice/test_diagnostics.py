"""Warnings, and the regression table."""

import numpy as np
import pytest
from helpers import ROLES, learn, toy

from cpl_lib.practice.inference.diagnostics import regression_table
from cpl_lib.tables.sample import prepare_sample


@pytest.mark.slow
def test_each_warning_appears_only_for_its_cause():
    data, wide = toy(1000), {"bandwidths": [0.3], "complexities": [1]}
    assert learn(data, **wide).warnings == []
    assert "edge of the range" in learn(data, cost=5, **wide).warnings[0]
    assert "the largest k" in learn(data, penalty=None, bandwidths=[0.3]).warnings[0]
    sorted_in = data.assign(t=data.t / 10 + 9 * data.a)
    assert "Weak overlap" in learn(sorted_in, **wide).warnings[0]


def test_the_regression_table_is_least_squares_despite_a_repeated_column():
    data = toy(300).assign(again=lambda rows: 2 * rows.a)
    table = regression_table(prepare_sample(data, **{**ROLES, "controls": ["c", "again"]}))
    design = np.column_stack([data.t, data.a, data.b, data.c, np.ones(300)])
    assert table.coefficient["t"] == pytest.approx(np.linalg.lstsq(design, data.y)[0][0])
    assert "again" not in table.index
