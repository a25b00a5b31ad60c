import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROLES, ROOT, learn, toy

from cpl_lib import InputError, learn_policy, load_policy
from cpl_lib.rules.classes import CLASSES
from cpl_lib.rules.file import VERSION

SAVED = ROOT / "tests" / "saved_rules" / "version_1"
FILES = sorted(SAVED.parent.glob("*/*.json"))


def people(n):
    data = toy(n)
    return data.assign(b=pd.cut(data.b, [0, 0.3, 0.6, 1], labels=["low", "médium", "high"]))


@pytest.mark.parametrize("name", CLASSES)
def test_a_saved_rule_predicts_identically(tmp_path, name):
    data = people(400)
    fit = learn(data, policy_class=CLASSES[name](), penalty=None, vc_restriction=False, effort=0.2)
    fit.save(tmp_path / "rule.json")
    loaded = load_policy(tmp_path / "rule.json")
    np.testing.assert_array_equal(loaded.predict(data), fit.predict(data))
    assert (repr(loaded), loaded.h, loaded.k) == (repr(fit.policy), fit.h, fit.k)


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name} {path.stem}")
def test_files_of_every_version_still_open(path):
    """These files stand for users' own: never write them again."""
    expected = pd.read_csv(path.with_name("doses.csv"))
    np.testing.assert_allclose(load_policy(path).predict(expected), expected[path.stem])


def test_every_class_and_version_has_a_stored_file():
    assert {path.stem for path in FILES} == set(CLASSES)
    assert {json.loads(path.read_bytes())["version"] for path in FILES} == {1, 2, 3, 4, VERSION}


def test_a_rule_on_bent_scales_with_a_gap_is_saved_whole(tmp_path):
    data = toy(400).assign(a=lambda rows: np.exp(6 * rows.a))
    data["t"] = np.where(data.t < 2, 0, np.exp(data.t / 2))
    fit = learn_policy(data, **ROLES, evaluation_folds=0)
    scales = fit.policy.scales
    assert scales.covariates[0].bend and scales.treatment.bend and len(scales.treatment.allowed) > 1
    fit.save(tmp_path / "rule.json")
    loaded = load_policy(tmp_path / "rule.json")
    np.testing.assert_array_equal(loaded.predict(data), fit.predict(data))
    assert repr(loaded) == repr(fit.policy)


def test_another_layout_is_no_damage(tmp_path):
    content = json.loads((SAVED / "Separable.json").read_bytes())
    (tmp_path / "rule.json").write_text(json.dumps(content, sort_keys=True), "utf-8-sig")
    assert repr(load_policy(tmp_path / "rule.json")).splitlines() == content["rule"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: text.replace('"constant": 0.', '"constant": 1.'), "checksum is wrong"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "later release.*Upgrade"),
        (lambda text: "[1, 2]", "not a saved rule"),
    ],
)
def test_a_damaged_or_later_file_is_refused(tmp_path, damage, message):
    (tmp_path / "rule.json").write_text(
        damage((SAVED / "Separable.json").read_text("utf-8")), "utf-8"
    )
    with pytest.raises(InputError, match=message):
        load_policy(tmp_path / "rule.json")


def test_an_unseen_label_is_named():
    with pytest.raises(InputError, match="'b' has the label 'huge'"):
        load_policy(SAVED / "Separable.json").predict(pd.DataFrame({"a": [0.5], "b": ["huge"]}))
