"""What the JTPA dose and outcome measure: the hours by service, the offer, and lock-in."""

import numpy as np
import pandas as pd

from cpl_lib.method.nuisances.linear import LinearOutcome
from cpl_lib.replication import jtpa


def hours_by_service(data: pd.DataFrame) -> pd.DataFrame:
    """Each service's share of `hour_train`, and how many people had any of it."""
    hours = data[list(jtpa.HOURS)]
    np.testing.assert_allclose(hours.sum(axis=1), data.hour_train)
    columns = {
        "service": jtpa.HOURS,
        "in the paper's definition": {c: "yes" if c in jtpa.CLASSROOM else "no" for c in hours},
        "% of the hours": (100 * hours.sum() / data.hour_train.sum()).round(1),
        "people": (hours > 0).sum(),
    }
    return pd.DataFrame(columns)


def counts(data: pd.DataFrame) -> dict[str, float]:
    classroom = data[jtpa.CLASSROOM].sum(axis=1)
    return {
        "people": len(data),
        "other_hours": 100 * (1 - classroom.sum() / data.hour_train.sum()),  # percent
        "no_classroom": (classroom == 0).sum(),
        "a_week_of_classroom": (classroom >= 40).sum(),
        "control_group": (data[jtpa.OFFER] == 0).sum(),
        "weekly_earnings": data.earnings.mean() / jtpa.WINDOW,
    }


def cuts(raw: pd.DataFrame) -> dict[str, float]:
    """How many people in the file have a course too long for the authors' sample."""
    too_long = raw.query(f"not ({jtpa.CUTS[-1]})")
    return {
        "in_file": len(raw),
        "too_long": len(too_long),
        "from_weeks": too_long.hour_train.min() / 40,
        "to_weeks": too_long.hour_train.max() / 40,
    }


def slope(rows: pd.DataFrame, *further: str) -> tuple[float, float]:
    """The least-squares coefficient of earnings on weeks, and its robust (HC1) standard error."""
    features = rows[["weeks", *jtpa.COVARIATES, *jtpa.CONTROLS, *further]].to_numpy()
    regression = LinearOutcome().fit(features, rows.earnings.to_numpy()).regression
    return float(regression.params[1]), float(regression.HC1_se[1])


def slopes(data: pd.DataFrame) -> pd.DataFrame:
    """Dollars for one more week under each reading of the data, with lock-in kept and removed."""
    readings = {
        "the paper's rows and dose": (data, []),
        "the offer as a control": (data, [jtpa.OFFER]),
        "no one from the control group": (data[data[jtpa.OFFER] == 1], []),
        "the dose as defined": (jtpa.as_defined(data), []),
    }
    return pd.DataFrame.from_dict(
        {
            name: (len(rows), *slope(rows, *further), *slope(jtpa.without_lock_in(rows), *further))
            for name, (rows, further) in readings.items()
        },
        orient="index",
        columns=["people", "as recorded", "se", "lock-in removed", "its se"],
    )
