"""Cross-fitting: each row's f and m come from models that never saw that row (Section 4)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cpl_lib.method.nuisances.linear import LinearOutcome
from cpl_lib.method.nuisances.neighbours import DENSITY_FLOOR, NeighbourDensity
from cpl_lib.support.arrays import Array
from cpl_lib.support.cache import Arrays, is_ours
from cpl_lib.support.errors import InputError, require_integer
from cpl_lib.support.learners import fitted, seeded
from cpl_lib.support.streams import assign_folds
from cpl_lib.support.workers import Workers
from cpl_lib.tables.alignment import in_row_order
from cpl_lib.tables.sample import Sample

CURVE_DOSES = np.linspace(0, 1, 41)


def along_curves(curves: Array, doses: Array) -> Array:
    """Row i's curve at doses[i]. A curve is linear between its values at CURVE_DOSES."""
    last, rows = curves.shape[1] - 1, np.arange(len(curves))
    left = np.minimum((doses * last).astype(int), last - 1)
    share = doses * last - left
    return (1 - share) * curves[rows, left] + share * curves[rows, left + 1]


@dataclass(frozen=True)
class Given:
    """Values that need no fitting: one entry for each row of the user's table, or one for all."""

    values: Array
    source: str

    def predictions(self, train: Sample, target: Sample, seed: int) -> Arrays:
        values = self.values[target.rows] if self.values.ndim else self.values
        return {"values": values, "model": np.array(self.source), "known": np.array(True)}


@dataclass(frozen=True)
class Learners:
    """The models for f and m.

    `density` has fit(z, t) and density(z, t), with t on [0, 1]. `outcome` is a scikit-learn
    regressor: it sees the columns [t, z] and a standardised outcome. Either may instead do
    the whole task of a fold itself, as `Given` does, by `predictions(train, target, seed)`.
    """

    density: Any = field(default_factory=NeighbourDensity)
    outcome: Any = field(default_factory=LinearOutcome)


@dataclass(frozen=True)
class Nuisances:
    density: Array  # f(T_i | X_i) on the unit scale, after flooring
    floored: Array
    curves: Array  # m(t, X_i) at CURVE_DOSES, in the outcome's units and net of cost
    fold: Array
    density_models: tuple[str, ...]  # a description for each fold
    outcome_models: tuple[str, ...]
    known_density: bool = False


def cross_fit(
    sample: Sample,
    learners: Learners | None = None,
    folds: int = 2,
    seed: int = 0,
    workers: Workers | None = None,
) -> Nuisances:
    """Predict f and m on each of L folds from the other L - 1."""
    require_folds(folds, sample.n)
    fold = assign_folds(sample.n, folds, seed, "cross-fitting", sample.cluster)
    return predict_folds(sample, fold, learners or Learners(), seed, workers or Workers())


def require_folds(folds: int, n: int) -> None:
    require_integer("folds", folds, 2)
    if folds > n // 10:
        raise InputError(f"folds={folds} leaves under 10 rows a fold. Use fewer folds.")


def predict_folds(
    sample: Sample, fold: Array, learners: Learners, seed: int, workers: Workers
) -> Nuisances:
    held = [fold == each for each in range(fold.max() + 1)]
    pairs = [(sample.subset(~rows), sample.subset(rows)) for rows in held]
    return _predict(pairs, fold, learners, seed, workers)


def predict_nuisances(
    train: Sample,
    target: Sample,
    learners: Learners | None = None,
    seed: int = 0,
    workers: Workers | None = None,
) -> Nuisances:
    """Predict f and m on held-out rows from all of the training rows."""
    fold = np.zeros(target.n, dtype=int)
    return _predict([(train, target)], fold, learners or Learners(), seed, workers or Workers())


def _predict(
    pairs: list[tuple[Sample, Sample]], fold: Array, learners: Learners, seed: int, workers: Workers
) -> Nuisances:
    def run(label: str, task: Any, learner: Any, into: Array) -> tuple[tuple[str, ...], bool]:
        task = getattr(type(learner), "predictions", task)
        ours = is_ours(learner) and getattr(learner, "regressor", None) is None
        parts = workers.run(label, task, [(learner, *pair, seed) for pair in pairs], reusable=ours)
        for each, part in enumerate(parts):
            into[fold == each] = part["values"]
        if not np.isfinite(into).all():
            raise InputError(f"{label} gave missing or infinite predictions. Try another learner.")
        return tuple(str(part["model"]) for part in parts), "known" in parts[0]

    density, curves = np.empty(len(fold)), np.empty((len(fold), len(CURVE_DOSES)))
    density_models, known = run("propensity", density_task, learners.density, density)
    outcome_models, _ = run("outcome_model", outcome_task, learners.outcome, curves)
    floored = density < (0 if known else DENSITY_FLOOR)
    density[floored] = DENSITY_FLOOR
    return Nuisances(density, floored, curves, fold, density_models, outcome_models, known)


def density_task(learner: Any, train: Sample, target: Sample, seed: int) -> Arrays:
    dose = train.scales.treatment
    model = fitted(seeded(learner, seed), train.z, dose.linear(train.t), train)
    densities = model.density(target.z, dose.linear(target.t))
    densities = in_row_order(densities, target.z, "The propensity")
    values = np.multiply(densities, dose.jacobian(target.t))
    return {"values": values, "model": describe_model(model)}


def outcome_task(learner: Any, train: Sample, target: Sample, seed: int) -> Arrays:
    centre, spread = train.y.mean(), train.y.std() or 1.0
    linear = train.scales.treatment.linear
    features = np.column_stack([linear(train.t), train.z])
    model = fitted(seeded(learner, seed), features, (train.y - centre) / spread, train)
    features = np.column_stack([target.t, target.z])
    curves = np.empty((target.n, len(CURVE_DOSES)))
    for at, dose in enumerate(linear(CURVE_DOSES)):
        features[:, 0] = dose
        predictions = in_row_order(model.predict(features), features, "The outcome_model")
        curves[:, at] = centre + spread * np.ravel(predictions)
    return {"values": curves, "model": describe_model(model)}


def describe_model(model: Any) -> Array:
    return np.array(model.describe() if hasattr(model, "describe") else type(model).__name__)
