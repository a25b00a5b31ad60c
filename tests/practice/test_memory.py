"""How memory grows, and the check before a run."""

import sys
import tracemalloc

import pytest
from helpers import ROLES, ROOT, learn, python, toy

import cpl_lib as cpl
from cpl_lib.practice.search import memory
from cpl_lib.support import workers


@pytest.mark.thorough
@pytest.mark.slow
def test_memory_grows_linearly():
    peaks = []
    for n in (10_000, 40_000):
        tracemalloc.start()
        learn(toy(n), penalty="holdout", n_jobs=1, effort=0.05)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 4.5 * peaks[0]


@pytest.mark.parametrize(
    "huge", [{"draws": 10**12}, {"bandwidths": [1e-9], "vc_restriction": False}]
)
def test_too_large_a_request_is_refused_before_any_work(computed, huge):
    with pytest.raises(cpl.InputError, match=r"needs about [\d,.]+ GB.*lower complexities, draws"):
        learn(toy(200), **huge)
    assert not computed


def test_fewer_workers_run_when_memory_is_short(monkeypatch):
    fit = learn(toy(200))
    run = (fit.sample, fit.choice.cells, fit.settings)
    shared, each = memory.needs(*run)
    monkeypatch.setattr(memory, "available_bytes", lambda: shared + 2.5 * each)
    assert memory.workers_within_memory(*run, workers.Workers(8)).n_jobs == 2


@pytest.mark.parametrize("options", [{}, {"evaluation_folds": 0}, {"search": "grid"}])
def test_the_default_and_the_value_are_refused_before_any_work(options, computed, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 5e7)
    with pytest.raises(cpl.InputError, match="needs about 0.1 GB of memory.*fewer rows"):
        cpl.learn_policy(toy(200), **ROLES, **options)
    with pytest.raises(cpl.InputError, match="needs about 0.1 GB of memory.*subsample"):
        cpl.evaluate_policy(5, toy(200), **ROLES)
    assert not computed


def test_running_out_later_is_explained(monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr(workers, "_call", exhaust)
    with pytest.raises(cpl.InputError, match="ran out of memory.*n_jobs=1"):
        cpl.learn_policy(toy(200), **ROLES)


UNDER_A_CAP = """
import resource, psutil
from helpers import ROLES, cpl, toy
learn_policy, large = cpl.learn_policy, toy(400_000)
cap = psutil.Process().memory_info().vms + 10**9
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
print(learn_policy(toy(500), **ROLES, n_jobs=1, effort=0.2).search)
learn_policy(large, **ROLES)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_under_a_real_cap_a_small_job_runs_and_a_large_one_is_refused():
    done = python("-c", UNDER_A_CAP, cwd=ROOT / "tests")
    assert done.stdout == "adaptive\n"
    assert "InputError: This run needs about 1.6 GB" in done.stderr
