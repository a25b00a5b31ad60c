"""Compile the solver during set-up, so that the first real run does not wait for it."""

from typing import Any

from cpl_lib.learn import learn_policy
from cpl_lib.rules.classes import CLASSES
from cpl_lib.simulation import designs

if __name__ == "__main__":
    small: dict[str, Any] = {
        "penalty": "rademacher",
        "bandwidths": [0.9],
        "complexities": [1, 2],
        "draws": 2,
    }
    for rules in CLASSES.values():
        data = designs.MAIN[0].draw(400)
        learn_policy(data, **designs.ROLES, policy_class=rules(), progress=False, **small)
