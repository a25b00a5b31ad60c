"""The holdout penalty: a rule's welfare in sample, less its welfare on other rows (Section 3.4)."""

import numpy as np
import pandas as pd

from cpl_lib.common import InputError, require_between, stream
from cpl_lib.fitting import Fits
from cpl_lib.sample import Sample
from cpl_lib.scores import Scores


def split_sample(sample: Sample, holdout: float = 0.2, seed: int = 0) -> tuple[Sample, Sample]:
    """A random estimating sample of ⌊(1 - ι) n⌋ rows, and the testing sample."""
    require_between("holdout", holdout, 0, 1)
    size = int(np.floor((1 - holdout) * sample.n + 1e-9))
    if size < 20 or sample.n - size < 5:
        raise InputError(
            f"holdout={holdout} splits the rows {size} to {sample.n - size}, and one part is too "
            "small. Move it toward 0.5."
        )
    estimating = stream(seed, "holdout").permutation(sample.n) < size
    return sample.subset(estimating), sample.subset(~estimating)


def holdout_penalty(fits: Fits, test: Scores) -> pd.DataFrame:
    """Ŵ^E_h(π̂^E_{h,k}) - Ŵ^T_h(π̂^E_{h,k}), for rules fitted on the estimating sample."""
    grid = fits.grid
    tested = [
        test.at(fits.policies[h, k].unit_doses(test.x), h).mean() for h, k in zip(grid.h, grid.k)
    ]
    return grid[["h", "k"]].assign(holdout=grid.welfare - tested, test_welfare=tested)
