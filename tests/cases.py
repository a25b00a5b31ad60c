"""Small invented studies, each of a kind that occurs in real data."""

import numpy as np
import pandas as pd

import cpl_lib as cpl

ROLES = {"outcome": "y", "treatment": "t", "covariates": ["x"], "controls": ["z"]}


def learn(data, **options):
    return cpl.learn_policy(data, **{**ROLES, "evaluation_folds": 0, **options})


def jump_at_zero(seed=0, n=2500):
    """Cash incentives. Take-up jumps at zero. At a cost of 0.05 the best payment is 4."""
    rng = np.random.default_rng(seed)
    arms = np.array([0, 0.3, 0.6, 1, 1.5, 2, 3, 4, 5, 6, 8])
    t = rng.choice(arms, n, p=np.array([22, 4, 5, 5, 8, 4, 18, 4, 4, 17, 9]) / 100)
    x, z = rng.uniform(size=n), rng.normal(size=n)
    chance = 0.15 + 0.1 * x + 0.28 * (t > 0) + 0.1 * t - 0.00625 * t**2
    return pd.DataFrame({"x": x, "z": z, "t": t, "y": 1 * (rng.uniform(size=n) < chance)})


def weak_confounders(seed=0, n=1000):
    """Sixty small linear confounders. The best dose is 2 + 3x."""
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(size=n), rng.normal(size=(n, 60))
    index = z.sum(axis=1) / np.sqrt(60)
    t = np.clip(5 + 1.2 * index + rng.normal(0, 1.6, n), 0, 10)
    y = 1.5 * index - 0.04 * (t - 2 - 3 * x) ** 2 + rng.normal(0, 1.5, n)
    return pd.DataFrame(z).add_prefix("z").assign(x=x, t=t, y=y)


def seasons(seed=0, n=1095):
    """Three years of days, with a season, a trend and a December peak. The best dose is 2 + 3x."""
    rng = np.random.default_rng(seed)
    day, x = np.arange(n), rng.uniform(size=n)
    date = pd.Timestamp("2021-01-01") + pd.to_timedelta(day, "D")
    busy = np.sin(2 * np.pi * day / 365) + 0.5 * day / n + 1.5 * (date.month == 12)
    t = np.clip(4.5 + 1.2 * busy + rng.normal(0, 1.5, n), 0, 10)
    y = 3 * busy - 0.06 * (t - 2 - 3 * x) ** 2 + rng.normal(size=n)
    return pd.DataFrame({"x": x, "t": t, "y": y, "day": day, "date": date})


def rare_harms(seed=0, n=3000):
    """A higher dose makes a rare, huge loss more likely. The mean outcome is 0.5t - 0.15t²."""
    rng = np.random.default_rng(seed)
    x, z, t = rng.uniform(size=n), rng.normal(size=n), rng.uniform(0, 10, n)
    harmed = rng.uniform(size=n) < 0.03 * (t / 10) ** 2
    return pd.DataFrame({"x": x, "z": z, "t": t, "y": 0.5 * t + rng.normal(size=n) - 500 * harmed})


def price_tiers(seed=0, n=1500):
    """Three brands, each only ever sold in its own band of prices. Revenue rises in each band."""
    rng = np.random.default_rng(seed)
    tier, z = rng.integers(3, size=n), rng.normal(size=n)
    t = rng.uniform(np.array([1, 1.8, 2.8])[tier], np.array([2, 3, 4.5])[tier])
    brand = np.array(["own", "middle", "premium"])[tier]
    return pd.DataFrame(
        {"brand": brand, "z": z, "t": t, "y": 30 * t + 10 * z + rng.normal(0, 25, n)}
    )


def own_limit(seed=0, n=1000):
    """Each person has a highest possible dose."""
    rng = np.random.default_rng(seed)
    x, cap = rng.uniform(size=n), rng.uniform(3, 10, n)
    t = cap * rng.uniform(size=n)
    return pd.DataFrame(
        {"x": x, "cap": cap, "t": t, "y": (0.8 + 0.6 * x) * t - 0.07 * t**2 + rng.normal(size=n)}
    )


def attrition(seed=0, n=1400):
    """About 36% of the outcomes are lost, at random given z and the dose."""
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(size=n), rng.normal(size=n)
    t = np.clip(5 + 0.5 * z + rng.normal(0, 2.2, n), 0, 10)
    stays = rng.uniform(size=n) < 1 / (1 + np.exp(-(0.8 + 1.3 * z - 0.15 * (t - 5))))
    y = 2 * z - 0.15 * (t - (3 + 4 * x + 1.5 * z)) ** 2 + rng.normal(size=n)
    return pd.DataFrame({"x": x, "z": z, "t": t, "y": np.where(stays, y, np.nan)})


def holes(seed=0, n=1000):
    """Each of 20 controls is 10% missing, completely at random. The best dose is 2 + 6x."""
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(size=n), rng.normal(size=(n, 20))
    t = np.clip(5 + 0.5 * z[:, 0] + rng.normal(0, 2.2, n), 0, 10)
    table = pd.DataFrame(np.where(rng.uniform(size=z.shape) < 0.1, np.nan, z)).add_prefix("z")
    return table.assign(
        x=x, t=t, y=0.5 * z[:, :3].sum(axis=1) - 0.06 * (t - 2 - 6 * x) ** 2 + rng.normal(size=n)
    )


def control_made_from_the_dose(seed=0, n=1000):
    """`gap` is the price minus a competitor's."""
    rng = np.random.default_rng(seed)
    x, other = rng.uniform(size=n), rng.normal(10, 1.5, n)
    t = np.clip(10 + 0.5 * (other - 10) + rng.normal(0, 2, n), 5, 16)
    units = 30 + 20 * x - t - 3 * (t - other) + rng.normal(0, 3, n)
    return pd.DataFrame({"x": x, "other": other, "gap": t - other, "t": t, "y": t * units})


def a_few_costly_people(seed=0, n=1000):
    """Fifteen people really do cost far more than the rest."""
    rng = np.random.default_rng(seed)
    x, price, t = rng.uniform(size=n), rng.uniform(0.1, 0.3, n), rng.uniform(0, 10, n)
    price[:15] = rng.uniform(20, 30, 15)
    return pd.DataFrame(
        {"x": x, "price": price, "t": t, "y": t - t**2 / 20 + 0.3 * rng.normal(size=n)}
    )


def top_coded_age(seed=3, n=500):
    """Age is numeric, except that 89 is typed "89+"."""
    rng = np.random.default_rng(seed)
    age, x = rng.integers(18, 90, n), rng.uniform(size=n)
    t = 5 + 0.25 * age + rng.normal(0, 2.5, n)
    y = 0.5 * age - 0.03 * (t - 12 - 6 * x) ** 2 + rng.normal(0, 2, n)
    return pd.DataFrame(
        {"x": x, "t": t, "y": y, "age": pd.Series(age, dtype=object).replace(89, "89+")}
    )


def relapses(seed=0, n=1500):
    """Severity has one decimal, so a rounded threshold can land on a value that rows have."""
    rng = np.random.default_rng(seed)
    severity, t = rng.uniform(0, 10, n).round(1), rng.uniform(0, 40, n).round()
    chance = 1 / (1 + np.exp(2.2 - 0.006 * (t - 5 - 3 * severity) ** 2))
    y = np.where(rng.uniform(size=n) < chance, "yes", "no")
    return pd.DataFrame({"severity": severity, "z": rng.normal(size=n), "t": t, "y": y})
