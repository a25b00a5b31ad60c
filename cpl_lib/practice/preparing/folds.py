"""The random splits of the rows. A step that must share another's folds is passed the array."""

from cpl_lib.method.scores import Scores
from cpl_lib.support.arrays import Array
from cpl_lib.support.streams import assign_folds, stream
from cpl_lib.tables.sample import Sample

EVALUATION_FOLDS = 3


def cross_validation_folds(rows: Sample | Scores, count: int, seed: int) -> Array:
    """Each row's fold for comparing candidate rules or models. Clusters stay together."""
    return assign_folds(rows.n, count, seed, "cross-validation", rows.cluster)


def evaluation_folds(sample: Sample, seed: int, count: int = EVALUATION_FOLDS) -> Array:
    """Each row's fold for estimating a rule's value. Clusters stay together."""
    return assign_folds(sample.n, count, seed, "evaluation", sample.cluster)


def shuffled_rows(rows: Sample | Scores, seed: int) -> Array:
    """The rows in a random order. A step that needs a subsample takes the first of these."""
    return stream(seed, "adaptive").permutation(rows.n)
