"""The cache, interrupted runs and Dask."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import ROOT, learn, needs_signals, toy
from sklearn.linear_model import LinearRegression

import cpl_lib as cpl
from cpl_lib.replication import jtpa
from cpl_lib.simulation.untidy import study
from cpl_lib.support import cache, code, workers

LONG = {"bandwidths": [0.2, 0.25, 0.3, 0.35], "complexities": [1, 4], "draws": 200}
LONG["effort"] = 0.1


def entries(folder):
    return sorted(folder.glob("[0-9a-f]*"))


@pytest.fixture(scope="module")
def serial():
    return learn(toy(300), **LONG, n_jobs=1).grid


def start(folder):
    code = f"from helpers import *; learn(toy(300), **{LONG}, n_jobs=1, cache={str(folder)!r})"
    code = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler); {code}"
    return subprocess.Popen(
        [sys.executable, "-c", code], cwd=ROOT / "tests", stderr=subprocess.DEVNULL
    )


def test_finished_work_is_reused_and_damaged_work_is_redone(tmp_path, computed):
    first = learn(toy(200), cache=tmp_path).grid
    computed.clear()
    assert learn(toy(200), cache=tmp_path).grid.equals(first) and not computed

    cut, flipped, swapped, other = entries(tmp_path)[:4]
    cut.write_bytes(cut.read_bytes()[:100])
    content = bytearray(flipped.read_bytes())
    content[200] ^= 1
    flipped.write_bytes(content)
    swapped.write_bytes(other.read_bytes())
    assert learn(toy(200), cache=tmp_path).grid.equals(first) and len(computed) == 3


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"cost": 0.1},
        {"effort": 0.02},
        {"kernel": "gaussian"},
        {"controls": []},
        {"draws": 6},
        {"propensity": "f"},
        {"policy_class": cpl.Separable("increasing")},
        {"outcome_model": cpl.PartitionedOutcome(1)},
        {"data": toy(200).assign(y=lambda rows: rows.y + (rows.index == 7))},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_changed_input_is_never_answered_from_the_cache(tmp_path, change):
    before, options = learn(toy(200), cache=tmp_path).grid, {"data": toy(200), **change}
    after = learn(**options, cache=tmp_path).grid
    assert after.equals(learn(**options).grid) and not after.equals(before)


def test_an_entry_holds_its_arrays_and_nothing_else(tmp_path):
    cache.store(tmp_path, "a" * 40, {"x": np.arange(3)})
    assert list(cache.fetch(tmp_path, "a" * 40)) == ["x"]
    with pytest.raises(TypeError, match="no pickles"):
        cache.store(tmp_path, "b" * 40, {"x": np.array([None])})


def test_changed_code_is_never_answered_from_the_cache(tmp_path, computed, monkeypatch):
    learn(toy(200), cache=tmp_path)
    count = len(computed)
    monkeypatch.setattr(workers, "code_digest", lambda _: "after an edit")
    learn(toy(200), cache=tmp_path)
    assert len(computed) == 2 * count


def test_the_cores_digest_ignores_the_toolkit_and_both_ignore_prose(monkeypatch):
    def changes(module, edit):
        """Whether the edit changes the digest of the core, and that of all the code."""
        digest = code.code_digest.__wrapped__
        before = digest(False), digest(True)
        monkeypatch.setitem(
            code.SOURCES, f"cpl_lib.{module}", edit(code.SOURCES[f"cpl_lib.{module}"])
        )
        return digest(False) != before[0], digest(True) != before[1]

    def new_statement(source):
        return source + b"EDITED = 1\n"

    def new_prose(source):
        return source.replace(b'"""', b'"""Reworded. ', 1) + b"# a comment\n"

    for module in ("method.scores", "replication.jtpa"):
        assert changes(module, new_statement) == (True, True)
    for module in ("practice.search.budget", "simulation.designs", "tables.reading.files"):
        assert changes(module, new_statement) == (False, True)
    assert changes("method.scores", new_prose) == (False, False)


def test_an_edit_to_the_toolkit_keeps_the_replications_cache(tmp_path, computed, monkeypatch):
    rows, cached = jtpa.cut(jtpa.stand_in(300)), workers.Workers(1, tmp_path)
    small = {"complexities": [1], "bandwidths": [0.4], "draws": 2}
    jtpa.fit(rows, "rademacher", cached, **small)
    learn(toy(200), cache=tmp_path, outcome_model=None)
    count, digest = len(computed), workers.code_digest
    monkeypatch.setattr(workers, "code_digest", lambda whole: "edited" if whole else digest(False))
    jtpa.fit(rows, "rademacher", cached, **small)
    assert len(computed) == count
    learn(toy(200), cache=tmp_path, outcome_model=None)  # its outcome model is the toolkit's
    assert len(computed) > count


def test_an_edit_to_a_users_learner_is_seen(tmp_path, monkeypatch):
    before = learn(toy(200), cache=tmp_path, outcome_model=LinearRegression()).grid
    monkeypatch.setattr(LinearRegression, "predict", lambda self, features: features[:, 0])
    assert not learn(toy(200), cache=tmp_path, outcome_model=LinearRegression()).grid.equals(before)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["killed", pytest.param("Ctrl-C", marks=needs_signals)])
def test_an_interrupted_run_resumes(tmp_path, serial, computed, how):
    process = start(tmp_path)
    while len(entries(tmp_path)) < 12 and process.poll() is None:
        time.sleep(0.01)
    while process.poll() is None:  # now and then, a Ctrl-C is lost
        process.kill() if how == "killed" else process.send_signal(signal.SIGINT)
        time.sleep(0.2)
    assert process.wait() != 0
    kept = len(entries(tmp_path))
    assert learn(toy(300), **LONG, cache=tmp_path).grid.equals(serial)
    assert kept >= 12 and 0 < len(computed) == len(entries(tmp_path)) - kept


def test_the_cache_drops_its_least_recently_used_entries_and_nothing_else(tmp_path, monkeypatch):
    keys = [letter * 40 for letter in "abcd"]
    for key in keys:
        cache.store(tmp_path, key, {"x": np.zeros(50_000)})  # 0.4 MB
    for name in ("notes.txt", "e" * 40):
        (tmp_path / name).write_bytes(b"mine" * 100)
    for age, path in enumerate(sorted(tmp_path.iterdir())):
        os.utime(path, (0, 1e9 - age))
    cache.fetch(tmp_path, keys[3])
    monkeypatch.setenv("CPL_CACHE_MEGABYTES", "1")
    cache.prune(tmp_path)
    assert {path.name[0] for path in tmp_path.iterdir()} == set("aden")
    monkeypatch.setenv("CPL_CACHE_MEGABYTES", "0")
    learn(toy(200), cache=tmp_path)
    assert not (tmp_path / keys[0]).exists() and len(entries(tmp_path)) > 4  # this run's stay


@pytest.mark.thorough
@pytest.mark.slow
def test_two_runs_at_once_share_a_cache(tmp_path, serial, computed):
    assert [each.wait() for each in [start(tmp_path), start(tmp_path)]] == [0, 0]
    assert learn(toy(300), **LONG, cache=tmp_path).grid.equals(serial) and not computed


@pytest.mark.thorough
@pytest.mark.slow
def test_dask_gives_the_serial_results_even_when_a_worker_is_killed(tmp_path, serial):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        address, case = cluster.scheduler_address, [study.Case("Zhu", "ours", 0)]
        client = workers.connect(address)
        victim, at_death = next(iter(client.run(os.getpid).values())), []

        def kill_midway():
            while len(entries(tmp_path)) < 12:
                time.sleep(0.01)
            psutil.Process(victim).kill()
            at_death.append(len(entries(tmp_path)))

        threading.Thread(target=kill_midway, daemon=True).start()
        grid = learn(toy(300), **LONG, scheduler=address, cache=tmp_path).grid
        assert cluster.scheduler.n_tasks >= len(entries(tmp_path)) > at_death[0]
        repeated = study.run(case, workers.Workers(scheduler=address))
        client.close()
    pd.testing.assert_frame_equal(grid, serial, check_exact=True)
    assert repeated.equals(study.run(case, workers.Workers(1)))
