"""How memory grows, and the check before a run."""

import tracemalloc

import pytest
from helpers import learn, toy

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
