"""A short rule, to show beside a long one."""

from cpl_lib.practice.preparing.support import with_binding_support
from cpl_lib.practice.search.base import Choice
from cpl_lib.practice.search.budget import MOST_STRETCH, stretched
from cpl_lib.practice.search.settings import Settings
from cpl_lib.rules.classes.tree import Tree
from cpl_lib.rules.policy import Policy
from cpl_lib.tables.sample import Sample

LEAVES = 4


def small_tree(choice: Choice, sample: Sample, settings: Settings) -> tuple[Policy, float]:
    """The best tree with at most four leaves, and the welfare that it loses to the chosen rule.

    The tree uses the chosen rule's covariates, and keeps to the same limits. The loss is measured
    on the scores that fitted both rules, and not on held-out rows.
    """
    policy = choice.policy
    scores = choice.scores
    covariates = policy.policy_class.used(policy.parameters, scores.x.shape[1])
    tree = choice.best_of(Tree(tuple(covariates)), LEAVES, settings)

    budget = sample.scales.budget
    if budget is not None:
        tree = stretched(tree, sample, budget, MOST_STRETCH if choice.shadow_price else 1.0)

    of_chosen_rule = scores.at(policy.doses_on(scores), tree.h)
    of_tree = scores.at(tree.doses_on(scores), tree.h)
    return with_binding_support(tree, sample), float(scores.mean(of_chosen_rule - of_tree))
