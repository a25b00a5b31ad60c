import os

import matplotlib.pyplot as plt
import pytest

os.environ.update(CPL_OFFLINE="1", CPL_PROGRESS="off", MPLBACKEND="Agg")
os.environ.pop("CPL_CACHE", None)

from helpers import ROLES, toy  # noqa: E402

from cpl_lib.app import datasets, jtpa  # noqa: E402
from cpl_lib.nuisances.crossfit import cross_fit  # noqa: E402
from cpl_lib.sample import prepare_sample  # noqa: E402
from cpl_lib.scores import Scores  # noqa: E402


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def sample():
    return prepare_sample(toy(300), **ROLES)


@pytest.fixture(scope="session")
def scores(sample):
    return Scores.of(sample, cross_fit(sample, jtpa.LEARNERS))


@pytest.fixture(scope="session")
def real_jtpa():
    try:
        return jtpa.cut(jtpa.read(datasets.locate(datasets.JTPA)))
    except datasets.Unavailable:
        pytest.skip("no real JTPA data, so this comparison with the paper was skipped")
