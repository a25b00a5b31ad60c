import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, learn, toy

from cpl_lib import InputError, load_policy
from cpl_lib.method.classes import CLASSES

SAVED = ROOT / "tests" / "saved_rules" / "version_1"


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


@pytest.mark.parametrize("name", CLASSES)
def test_files_of_version_1_still_open(name):
    """These files stand for users' own: never write them again."""
    expected = pd.read_csv(SAVED / "doses.csv")
    np.testing.assert_allclose(
        load_policy(SAVED / f"{name}.json").predict(expected), expected[name]
    )


def test_another_layout_is_no_damage(tmp_path):
    content = json.loads((SAVED / "Separable.json").read_bytes())
    (tmp_path / "rule.json").write_text(json.dumps(content, sort_keys=True), "utf-8-sig")
    assert repr(load_policy(tmp_path / "rule.json")).splitlines() == content["rule"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: text.replace('"constant": 0.', '"constant": 1.'), "checksum is wrong"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "later release.*Upgrade"),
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
