"""Showing progress: a bar where someone is watching, and a few plain lines in a log."""

import os
import sys
import time
from typing import Any, Self

import tqdm.auto

SHORTEST_SILENCE_SECONDS = 5  # so a quick step writes nothing
MOST_LINES = 4  # for a step, unless it takes so long that the log would otherwise seem stuck
LONGEST_SILENCE_SECONDS = 300


def progress_display(label: str, total: int, done: int, wanted: bool) -> Any:
    """A context manager, whose `update()` counts one finished task.

    CPL_PROGRESS may be "off", "text" for a bar of characters, "lines" for plain lines, or "auto".
    """
    mode = os.environ.get("CPL_PROGRESS", "auto") if wanted else "off"
    if mode == "auto" and not _is_in_notebook():
        mode = mode_for_this_output()
    if mode == "lines":
        return ProgressLines(label, total, done)
    bar = tqdm.tqdm if mode == "text" else tqdm.auto.tqdm
    return bar(
        desc=label,
        total=total,
        initial=done,
        disable=mode == "off",
        delay=1,
        leave=False,
        position=0,
        file=sys.stderr,
    )


def mode_for_this_output() -> str:
    """A bar redraws its line, which only a terminal can show."""
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return "text" if is_terminal else "lines"


def _is_in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith(("ipykernel", "google.colab"))


class ProgressLines:
    """Writes a line such as 'Searching: 2 of 4 done, after 31 s' at each quarter of a slow step."""

    def __init__(self, label: str, total: int, done: int) -> None:
        self.label = label
        self.total = total
        self.done = done
        self.started = time.monotonic()
        self.last_written = self.started
        self.quarters_written = 0

    def update(self) -> None:
        self.done += 1
        now = time.monotonic()
        quarters = MOST_LINES * self.done // self.total
        silence = now - self.last_written
        is_due = quarters > self.quarters_written and silence >= SHORTEST_SILENCE_SECONDS
        if is_due or silence >= LONGEST_SILENCE_SECONDS:
            counts = f"{self.done:,} of {self.total:,} done, after {now - self.started:,.0f} s"
            print(f"{self.label}: {counts}", file=sys.stderr, flush=True)
            self.last_written = now
            self.quarters_written = quarters

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass
