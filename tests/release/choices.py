"""Calls whose rules must not move, and the record of what a release chose. All data are synthetic.

In a checkout of a release, `PYTHONPATH=tests python tests/release/choices.py FOLDER` writes that
release's folder beside this file: each call's saved rule and doses, and some pickled fits.
"""

import gzip
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from studies import ROLES, bump, study

import cpl_lib as cpl

SMALL = {"complexities": [1, 2], "effort": 0.1, "draws": 4}
STUDY = {"cluster": "school", "weights": "age", "cost": "price", "allowed_doses": (5, 30)}
STUDY |= {"covariates": ["age", "region"], "minimise": True, "outcome": "loss", "budget": 13}
# The calls that 4b6a383 sent to the paper's grid, and those that it did not.
GRID = {
    "known_density": {"propensity": "f"},
    "learned_density": {"propensity": Ridge()},
    "linear_outcome": {"outcome_model": cpl.LinearOutcome()},
    "three_folds": {"folds": 3},
    "two_classes": {"rho": 2.0, "policy_class": [cpl.Separable(), cpl.SingleIndex()]},
    "given_outcome_with_a_budget": {"outcome_model": bump, "budget": 12, "cost": 0.01},
    "rademacher": {"penalty": "rademacher"},
    "ipw": {"penalty": "rademacher", "estimator": "ipw", "propensity": "f"},
    "holdout_study": {"penalty": "holdout", **STUDY},
}
ADAPTIVE = {
    "default": {"evaluation_folds": 3},
    "skewed": {"treatment": "spent", "covariates": ["income", "other"], "evaluation_folds": 2},
    "study": {**STUDY, "evaluation_folds": 2},
}
CALLS = {name: SMALL | options for name, options in GRID.items()} | ADAPTIVE
PICKLED = {"default": {}, "study": STUDY, "cv": SMALL | {"rho": 3.0}}


def people(n=400):
    rows, rng = study(n), np.random.default_rng(1)
    rows = rows.assign(f=1 / 40, school=np.arange(n) % 40, price=0.01 + 0.01 * (rows.other > 0))
    rows = rows.assign(spent=np.exp(rows.hours / 8), income=np.exp(rows.age / 7))
    rows["region"] = pd.Series(rng.choice(["east", "north", "north", "west"], n))
    rows.loc[7, "score"] = 9999 if n < 400 else rows.score[7]
    return rows.assign(loss=-rows.score).round(8)


def learn(options, n=400):
    return cpl.learn_policy(people(n), **ROLES | {"evaluation_folds": 0} | options)


if __name__ == "__main__":
    folder, found = Path(sys.argv[1]), {}
    for name, options in CALLS.items():
        fit = learn(options | ({"search": "grid"} if name in GRID else {}))
        fit.save(folder / f"{name}.json")
        found[name] = {"doses": fit.predict(people()[:12]).tolist(), "price": fit.budget_price}
        found[name]["value"] = fit.evaluation and fit.value.to_numpy().tolist()
    lines = ",\n".join(f" {json.dumps(name)}: {json.dumps(each)}" for name, each in found.items())
    (folder / "chosen.json").write_text(f"{{\n{lines}\n}}\n")
    for name, options in PICKLED.items():
        fit = learn(options | {"evaluation_folds": 2}, 100)
        stored = {"fit": fit, "doses": fit.predict(people(100)), "value": fit.value.to_numpy()}
        stored["refit"] = fit.resample(1)[0].predict(people(100))
        (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
