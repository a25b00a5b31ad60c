"""What the text of notebook 05b claims."""

import numpy as np


def approximation_error_falls_with_k(by_k):
    assert (np.diff(by_k.approximation) < 0).all()


def estimation_error_falls_with_h_and_rises_with_k(by_h, by_k):
    assert (np.diff(by_h.estimation) < 0).all()
    assert (np.diff(by_k.estimation) > 0).all()


def kernel_bias_rises_with_h(by_h):
    assert (np.diff(by_h.bias) > 0).all()


def the_bound_is_smallest_at_intermediate_h_and_k(by_h, by_k, penalties):
    monte_carlo_error = 2 * penalties.rademacher_se.max()  # the bound has twice the penalty
    for bound in (by_h.bound, by_k.bound):
        assert bound.iloc[[0, -1]].min() > bound.min() + 3 * monte_carlo_error
