"""The commands that regenerate the slow studies, whose results are stored in data/."""

import os
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from cpl_lib.app import dose_files, outputs
from cpl_lib.replication import datasets, headline, jtpa, specifications
from cpl_lib.replication.common_score import CommonScore
from cpl_lib.simulation import steps, study, theorems
from cpl_lib.simulation.untidy import study as untidy
from cpl_lib.support import places, stored
from cpl_lib.support.errors import InputError, require_integer
from cpl_lib.support.workers import Workers

STUDIES = {
    "rivals": study.STUDY,
    "theorems": theorems.STUDY,
    "untidy": untidy.STUDY,
    "steps": steps.STUDY,
}
Write = Callable[[Path, bytes], None]


def simulate(
    name: str, target: Path, repetitions: int | None, seed: int, scheduler: str | None
) -> None:
    """`cpl simulate`."""
    require_integer("seed", seed, 0)
    dose_files.require_text_name(target)
    outputs.require_free([target, stored.record_of(target)])
    _simulate(name, target, repetitions, seed, _workers(places.output(), scheduler), outputs.write)


def robustness(target: Path, seed: int, scheduler: str | None) -> None:
    """`cpl specifications`."""
    require_integer("seed", seed, 0)
    dose_files.require_text_name(target)
    tables = [target, headline.beside(target)]
    outputs.require_free([*tables, *map(stored.record_of, tables)])
    _specify(target, seed, _workers(places.output(), scheduler), outputs.write)


def from_scratch(out: Path) -> None:
    """Regenerate every stored study that the report uses, in place.

    Each replication goes into the cache as it ends, so the same command resumes after a stop.
    """
    workers = _workers(out, os.environ.get("CPL_SCHEDULER") or None)
    print("Study 1 of 3: the specifications on JTPA", flush=True)
    _specify(specifications.RESULTS, 0, workers, _replace)
    for number, name in enumerate(["theorems", "rivals"], start=2):
        print(f"Study {number} of 3: {name}", flush=True)
        _simulate(name, STUDIES[name].results, None, 0, workers, _replace)


def _simulate(
    name: str, target: Path, repetitions: int | None, seed: int, workers: Workers, write: Write
) -> None:
    chosen = STUDIES[name]
    cases = chosen.plan() if repetitions is None else chosen.plan(repetitions)
    results = chosen.run(cases, workers, seed)
    words = f"simulate --study {name}"
    if repetitions is not None:
        words += f" --repetitions {repetitions}"
    _store(target, results, _command(words, target, seed), seed, write)
    print(f"Wrote {len(cases)} repetitions, all on synthetic data, to {target}", flush=True)


def _specify(target: Path, seed: int, workers: Workers, write: Write) -> None:
    try:
        raw = jtpa.read(datasets.locate(datasets.JTPA))
    except datasets.Unavailable as reason:
        raise InputError(f"This needs the real JTPA data: {reason}.") from None
    plan = specifications.plan()
    command = _command("specifications", target, seed)
    results = specifications.run(plan, raw, CommonScore.of(raw, seed, workers), workers, seed)
    _store(target, results, command, seed, write)

    started = time.process_time()
    gains = headline.run(raw, Workers(1, progress=False), seed)
    gains.attrs[stored.SECONDS] = time.process_time() - started
    _store(headline.beside(target), gains, command, seed, write)
    print(f"Wrote {len(plan)} specifications to {target}, and the main gains beside it", flush=True)


def _workers(out: Path, scheduler: str | None) -> Workers:
    return Workers(cache=places.cache(out), scheduler=scheduler)


def _command(words: str, target: Path, seed: int) -> str:
    """As the record shows it, without the user's folders."""
    folder = "data/" if target.resolve().parent == places.STUDIES else ""
    return f"cpl {words} --seed {seed} --out {folder}{target.name} --overwrite"


def _store(target: Path, results: pd.DataFrame, command: str, seed: int, write: Write) -> None:
    content = results.to_csv(index=False, float_format="%g", lineterminator="\n").encode()
    record = stored.new_record(content, command, seed, results.attrs.get(stored.SECONDS))
    write(target, content)
    write(stored.record_of(target), record)


def _replace(path: Path, content: bytes) -> None:
    if path.suffix == ".csv" and path.exists():
        same = path.read_bytes() == content
        verdict = "is identical to" if same else "DIFFERS from"
        print(f"The new {path.name} {verdict} the one that it replaces.", flush=True)
    outputs.replace(path, content)
