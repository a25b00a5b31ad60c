"""Which candidates of the discontinuous default classes are worth cross-validating.

Trees and switching rules are slow to fit. So they are first fitted once, as plug-in rules on all
the rows, and go further only if their predicted welfare clearly beats every continuous rule's.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpl_lib.method.nuisances.crossfit import along_curves
from cpl_lib.practice.nuisances.scores import DoublyRobustScores
from cpl_lib.practice.search.adaptive.rules import (
    Candidate,
    FittedRules,
    every_candidate,
    fit_rules,
)
from cpl_lib.practice.search.adaptive.settings import PLUG_IN
from cpl_lib.practice.search.settings import Settings
from cpl_lib.rules.classes.base import PolicyClass

PENALTY_MULTIPLE = 3.0  # the complexity penalty is this many times larger for the shortlist


def fit_shortlist(
    scores: DoublyRobustScores,
    classes: Sequence[PolicyClass],
    settings: Settings,
    unit_penalty: float,
) -> FittedRules:
    """The rules of every continuous candidate, and of the promising discontinuous ones.

    The discontinuous candidates have h = 1 only, unless the outcome model is a user's. That model
    may be wrong, so they then get every bandwidth, and the smooth model nominates candidates too.
    `unit_penalty` is the complexity penalty of a rule with one parameter.
    """
    candidates = every_candidate(classes, settings)
    continuous = [each for each in candidates if not classes[each.position].jumps]
    rules = fit_rules(scores, classes, continuous, settings)
    promising = _promising(scores, classes, rules, settings, unit_penalty)
    if scores.guide is None:
        return rules | promising

    smooth_scores = replace(scores, curves=scores.guide, guide=None)
    plug_in = [each for each in rules if each.h == PLUG_IN]
    smooth_rules = fit_rules(smooth_scores, classes, plug_in, settings)
    promising |= _promising(smooth_scores, classes, smooth_rules, settings, unit_penalty)
    at_every_bandwidth = [each for each in candidates if each._replace(h=PLUG_IN) in promising]
    return rules | fit_rules(scores, classes, at_every_bandwidth, settings)


def _promising(
    scores: DoublyRobustScores,
    classes: Sequence[PolicyClass],
    continuous: FittedRules,
    settings: Settings,
    unit_penalty: float,
) -> FittedRules:
    """The discontinuous plug-in rules whose penalised predicted welfare beats the continuous ones'.

    For each type of class, this returns the best such rule and those of its class with a smaller k.
    """
    covariate_count = scores.x.shape[1]

    def penalty(candidate: Candidate) -> float:
        size = classes[candidate.position].size(candidate.k, covariate_count)
        return float(PENALTY_MULTIPLE * unit_penalty * np.sqrt(size))

    def penalised_welfare(candidate: Candidate, rules: FittedRules) -> float:
        doses = rules[candidate].policy.doses_on(scores)
        return float(scores.mean(along_curves(scores.curves, doses)) - penalty(candidate))

    to_beat = max(penalised_welfare(each, continuous) for each in continuous if each.h == PLUG_IN)
    # No rule does better than giving each row its own best dose, so many need not be fitted.
    largest_gain = scores.mean(scores.curves.max(axis=1)) - to_beat
    candidates = [
        each
        for each in every_candidate(classes, settings)
        if each.h == PLUG_IN and classes[each.position].jumps and penalty(each) < largest_gain
    ]
    rules = fit_rules(scores, classes, candidates, settings)
    welfare = {each: penalised_welfare(each, rules) for each in rules}

    best_of_type: dict[type, Candidate] = {}
    for candidate in sorted(rules, key=welfare.__getitem__):  # a better one replaces a worse one
        policy_class = classes[candidate.position]
        used_covariates = policy_class.used(rules[candidate].policy.parameters, covariate_count)
        if welfare[candidate] > to_beat and used_covariates:
            best_of_type[type(policy_class)] = candidate
    largest_k = {each.position: each.k for each in best_of_type.values()}
    return {
        each: rule for each, rule in rules.items() if each.k <= largest_k.get(each.position, -1)
    }
