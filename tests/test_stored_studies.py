"""Each stored study matches its record, and a rerun of every method in it gives what is stored."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from helpers import ROOT

from cpl_lib.app import cli, remake
from cpl_lib.replication import CommonScore, datasets, headline, jtpa, specifications
from cpl_lib.simulation import roofs, steps, study, theorems
from cpl_lib.simulation.harness import Study
from cpl_lib.simulation.untidy import rivals
from cpl_lib.simulation.untidy import study as untidy
from cpl_lib.support import places, stored, workers
from cpl_lib.support.errors import InputError
from cpl_lib.support.workers import Workers

TABLES = sorted((ROOT / "data").glob("*.csv"))
SERIAL = Workers(1, progress=False)
# A replication of the theorems runs every arm, and one of the rivals runs every way of choosing.
SPOT_CHECKS = {
    "theorems": [theorems.Case(design, 1000, 1) for design in roofs.ROOFS],
    "rivals": [study.Case("kinked", 4000, model, 1) for model in ("right", "wrong", "default")],
    "untidy": [untidy.Case("parabola", method, 1) for method in (untidy.OURS, *rivals.RIVALS)],
    "steps": [steps.Case("tidy", step, 1) for step in steps.STEPS],
}
METHOD_COLUMN = {"theorems": "design", "rivals": "model", "untidy": "method", "steps": "step"}


@pytest.fixture(scope="module")
def raw(real_jtpa):
    return jtpa.read(datasets.locate(datasets.JTPA))


@pytest.fixture(scope="module")
def score(raw):
    return CommonScore.of(raw, workers=SERIAL)


@pytest.fixture
def copied(tmp_path):
    """A copy of one stored study, with its record."""
    for path in (steps.RESULTS, stored.record_of(steps.RESULTS)):
        shutil.copy(path, tmp_path)
    return tmp_path / steps.RESULTS.name


@pytest.mark.parametrize("table", TABLES, ids=lambda path: path.stem)
def test_each_table_has_its_record(table):
    record = stored.verify(table)
    assert record["command"].replace(" --seed 0", "") == stored.command_for(table)
    assert record["seed"] == 0 and "numpy" in record["versions"] and record[stored.SECONDS] > 0
    assert cli.parser().parse_args(record["command"].split()[1:]).run


@pytest.mark.parametrize("damage", ["edited", "no record", "no table", "bad record"])
def test_a_changed_study_stops_the_run_and_names_its_command(damage, tmp_path, monkeypatch, capsys):
    folder = shutil.copytree(ROOT / "data", tmp_path / "data", ignore=shutil.ignore_patterns("raw"))
    table = folder / "rivals.csv"
    if damage == "edited":
        table.write_bytes(table.read_bytes().replace(b"0.1", b"0.2", 1))
    elif damage == "bad record":
        stored.record_of(table).write_text("[]")
    else:
        (table if damage == "no table" else stored.record_of(table)).unlink()
    monkeypatch.setattr(places, "STUDIES", folder)
    assert cli.main(["replicate", "--out", str(tmp_path / "out")]) == 2
    assert "cpl simulate --study rivals --out data/rivals.csv" in capsys.readouterr().err
    assert not (tmp_path / "out" / "notebooks").exists()


def test_an_installed_package_with_a_changed_study_asks_to_be_reinstalled(copied, monkeypatch):
    monkeypatch.setattr(places, "CHECKOUT", None)
    copied.write_text("edited")
    with pytest.raises(InputError, match="Reinstall"):
        stored.read(copied)


@pytest.mark.parametrize("name", SPOT_CHECKS)
def test_the_spot_checks_cover_every_method(name):
    chosen, column = remake.STUDIES[name], METHOD_COLUMN[name]
    checked = {getattr(case, column) for case in SPOT_CHECKS[name]}
    assert checked == set(stored.read(chosen.results)[column])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "case"), [(name, case) for name in SPOT_CHECKS for case in SPOT_CHECKS[name]], ids=str
)
def test_a_stored_replication_is_found_again(name, case):
    remake.STUDIES[name].check(pd.DataFrame([case]), SERIAL, tolerance=1e-3)


def test_a_spot_check_fails_on_a_wrong_number_even_with_a_matching_record(copied):
    table = pd.read_csv(copied)
    content = table.assign(regret=table.regret + 0.01).to_csv(index=False).encode()
    copied.write_bytes(content)
    with pytest.raises(InputError, match="does not match"):
        stored.read(copied)
    stored.record_of(copied).write_bytes(stored.new_record(content, "by hand", 0, 1))
    forged = replace(steps.STUDY, results=copied)
    with pytest.raises(AssertionError, match="regret"):
        forged.check(table.head(1), SERIAL, tolerance=1e-3)


def test_the_spot_checks_of_the_specifications_cover_every_method():
    table = stored.read(specifications.RESULTS)
    checked = pd.DataFrame(specifications.spot_checks())
    methods = ["penalty", "h_in", "estimator", "kernel", "boundary", "nuisances", "end_correction"]
    for column in methods:
        assert set(checked[column]) == set(table[column])


@pytest.mark.slow
@pytest.mark.parametrize("chosen", specifications.spot_checks(), ids=lambda each: each.name)
def test_a_stored_specification_is_found_again(chosen, raw, score):
    again = specifications.run([chosen], raw, score, SERIAL).set_index("name")
    before = stored.read(specifications.RESULTS).set_index("name").loc[again.index]
    pd.testing.assert_frame_equal(again, before, check_dtype=False, rtol=1e-4, atol=2e-3)


@pytest.mark.slow
def test_the_stored_copy_of_the_gains_is_found_again(raw):
    again = headline.run(raw, SERIAL, splits=1)
    before = stored.read(headline.beside())
    assert set(again.version) == set(before.version)
    pd.testing.assert_frame_equal(again, before[: len(again)], check_dtype=False, atol=0.2)


def test_from_scratch_resumes_and_writes_the_records(tmp_path, monkeypatch, computed, capsys):
    """With small stand-ins for the studies. The second one is interrupted once."""
    stops = [KeyboardInterrupt]

    def plan():
        return [steps.Case("tidy", "none", at) for at in range(4)]

    def interrupt_once(*task):
        if len(computed) == 6 and stops:
            raise stops.pop()
        return call(*task)

    call = workers._call
    monkeypatch.setattr(workers, "_call", interrupt_once)
    monkeypatch.setattr(remake, "_specify", lambda *_: None)
    monkeypatch.setattr(remake, "_workers", lambda out, _: Workers(1, out / "cache", False))
    for name, repeat in (("theorems", doubled), ("rivals", squared)):
        small = Study(steps.Case, plan, repeat, tmp_path / f"{name}.csv")
        monkeypatch.setitem(remake.STUDIES, name, small)

    with pytest.raises(KeyboardInterrupt):
        remake.from_scratch(tmp_path)
    assert not (tmp_path / "rivals.csv").exists()
    remake.from_scratch(tmp_path)
    assert len(computed) == 8  # no replication ran twice
    assert list(stored.read(tmp_path / "rivals.csv").value) == [0, 1, 4, 9]
    record = json.loads((tmp_path / "theorems.record.json").read_text())
    assert "simulate --study theorems" in record["command"]
    assert "Study 3 of 3" in capsys.readouterr().out


def doubled(case, seed):
    return {"value": 2 * case.repetition}


def squared(case, seed):
    return {"value": case.repetition**2}
