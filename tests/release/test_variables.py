"""Each environment variable that a release documented still has its effect."""

import functools
import hashlib
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
import tqdm

from cpl_lib.app.notebook import Run
from cpl_lib.replication import datasets
from cpl_lib.support import places, workers

CONTENT = b"a,b\n1,2\n"


@pytest.fixture
def source(tmp_path, monkeypatch):
    """A data file that has not been downloaded."""
    monkeypatch.setattr(places, "downloads", lambda: tmp_path / "downloads")
    monkeypatch.delenv("CPL_DATA", raising=False)
    return replace(datasets.JTPA, sha256=hashlib.sha256(CONTENT).hexdigest())


@pytest.fixture
def new_run():
    """What a notebook's first cell makes, with its display settings undone afterwards."""
    options = ("display.max_rows", "display.max_columns", "display.max_colwidth")
    current = [each for name in options for each in (name, pd.get_option(name))]
    with mpl.rc_context(), pd.option_context(*current):
        yield functools.partial(Run, n_jobs=1)


def doubled(value):
    return {"value": np.array(2 * value)}


def test_cpl_data_is_where_the_data_are_looked_for(source, tmp_path, monkeypatch):
    (tmp_path / source.file).write_bytes(CONTENT)
    with pytest.raises(datasets.Unavailable):
        datasets.locate(source)
    monkeypatch.setenv("CPL_DATA", str(tmp_path))
    assert datasets.locate(source) == tmp_path / source.file


def test_cpl_offline_stops_a_download(source, monkeypatch):
    downloads = []
    monkeypatch.setattr(datasets, "_download", lambda *arguments: downloads.append(arguments))
    monkeypatch.setenv("CPL_OFFLINE", "1")
    with pytest.raises(datasets.Unavailable, match="downloads are off"):
        datasets.locate(source)
    assert not downloads
    monkeypatch.delenv("CPL_OFFLINE")
    datasets.locate(source)
    assert len(downloads) == 1


def test_cpl_out_and_cpl_cache_are_where_a_notebook_writes(new_run, tmp_path, monkeypatch):
    monkeypatch.setenv("CPL_OUT", str(tmp_path / "out"))
    monkeypatch.setenv("CPL_CACHE", str(tmp_path / "kept"))
    run = new_run()
    run.save_values({"answer": 1.0}, "answer.csv")
    run.workers.run("Doubling", doubled, [(1,), (2,)])
    assert len(list((tmp_path / "out").rglob("answer.csv"))) == 1
    assert len(list((tmp_path / "kept").iterdir())) == 2


def test_cpl_scheduler_is_where_a_notebook_sends_its_work(new_run, tmp_path, monkeypatch):
    def connect(address):
        raise ConnectionError(address)

    monkeypatch.setattr(workers, "connect", connect)
    monkeypatch.setenv("CPL_OUT", str(tmp_path))
    monkeypatch.setenv("CPL_SCHEDULER", "the scheduler's address")
    with pytest.raises(ConnectionError, match="the scheduler's address"):
        new_run().workers.run("Doubling", doubled, [(1,)])


@pytest.mark.parametrize(("mode", "is_shown"), [("text", True), ("off", False), ("auto", False)])
def test_cpl_progress_says_whether_a_log_shows_progress(mode, is_shown, monkeypatch, capsys):
    start = tqdm.tqdm.__init__  # a bar otherwise waits for a second before it appears
    monkeypatch.setattr(tqdm.tqdm, "__init__", lambda *bar, **kw: start(*bar, **kw | {"delay": 0}))
    monkeypatch.setenv("CPL_PROGRESS", mode)
    workers.Workers(1).run("Doubling", doubled, [(1,)])
    assert ("Doubling" in capsys.readouterr().err) == is_shown
