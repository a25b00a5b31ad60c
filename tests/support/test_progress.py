"""Progress in a log, on a clock of our own."""

from types import SimpleNamespace

import pytest

from cpl_lib.app import runner
from cpl_lib.support import progress
from cpl_lib.support.workers import Workers


@pytest.fixture
def logged(monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setenv("CPL_PROGRESS", "auto")

    def run(tasks, seconds_each):
        for _ in Workers(1).in_turn("Drawing", tasks):
            clock.now += seconds_each
        return capsys.readouterr().err

    return run


def test_a_slow_step_writes_a_plain_line_at_each_quarter(logged):
    lines = [f"Drawing: {done} of 400 done, after {done // 2} s\n" for done in (100, 200, 300, 400)]
    assert logged(400, 0.5) == "".join(lines)


def test_a_quick_step_writes_nothing_and_a_very_slow_one_is_never_silent_for_long(logged):
    assert logged(400, 0.01) == ""
    assert logged(120, 60).count("\n") == 24


@pytest.mark.parametrize(("is_terminal", "mode"), [(False, "lines"), (True, "text")])
def test_a_notebooks_kernel_is_told_where_the_output_goes(is_terminal, mode, monkeypatch):
    monkeypatch.delenv("CPL_PROGRESS")
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    with runner._kernel_environment({}):
        assert runner.os.environ["CPL_PROGRESS"] == mode
