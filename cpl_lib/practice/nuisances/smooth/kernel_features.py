"""Basis functions that approximate a Gaussian process, by Nyström's method."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from cpl_lib.support.arrays import Array

LENGTH_SCALE = 1.5  # in units where the rows' root mean squared distance from their centre is 1
LEADING_FEATURES = 10  # these get one ridge penalty, and the remaining features get another
SMALLEST_EIGENVALUE = 1e-6


@dataclass(frozen=True)
class KernelFeatures:
    """The leading eigenfunctions of a centred Gaussian covariance kernel.

    The kernel is

        k(x, x') = exp(-(x - x')' M (x - x') / (2 LENGTH_SCALE²)),

    for a metric M = R R'. Its eigenfunctions are estimated from a few rows, the landmarks. A ridge
    regression on them approximates the Gaussian process with that kernel.

    Attributes
    ----------
    columns
        Shape (p,). The positions in z of the columns that the kernel reads.
    metric_root
        Shape (p, p). The matrix R.
    landmarks
        Shape (l, p). The landmark rows, multiplied by R.
    landmark_means
        Shape (l,). The mean of the kernel at each landmark, which centres the features.
    projection
        Shape (l, features). Each eigenvector divided by the square root of its eigenvalue.
    """

    columns: Array
    metric_root: Array
    landmarks: Array
    landmark_means: Array
    projection: Array

    @classmethod
    def fit(cls, columns: Array, metric_root: Array, landmark_rows: Array, count: int) -> Self:
        """At most `count` eigenfunctions. `landmark_rows` is (l, d), and is standardised."""
        landmarks = landmark_rows[:, columns] @ metric_root
        kernel = _gaussian_kernel(landmarks, landmarks)
        means = kernel.mean(axis=0)
        centred = kernel - means - means[:, None] + means.mean()
        eigenvalues, eigenvectors = np.linalg.eigh(centred)
        largest_first = np.flatnonzero(eigenvalues > SMALLEST_EIGENVALUE)[::-1]
        kept = largest_first[:count]
        projection = eigenvectors[:, kept] / np.sqrt(eigenvalues[kept])
        return cls(columns, metric_root, landmarks, means, projection)

    @property
    def important_columns(self) -> list[int]:
        """The columns whose diagonal entry in the metric is over a quarter of the average one."""
        diagonal = np.sum(self.metric_root**2, axis=1)
        return self.columns[diagonal > diagonal.mean() / 4].tolist()

    def evaluate(self, standardised: Array) -> dict[str, Array]:
        """The features at these rows, in three groups, each with one row for each given row.

        "linear" holds the columns multiplied by R. "leading" holds the first eigenfunctions, which
        are the smoothest, and "trailing" holds the others.
        """
        projected = standardised[:, self.columns] @ self.metric_root
        kernel = _gaussian_kernel(projected, self.landmarks)
        features = (kernel - self.landmark_means) @ self.projection
        return {
            "linear": projected,
            "leading": features[:, :LEADING_FEATURES],
            "trailing": features[:, LEADING_FEATURES:],
        }


def _gaussian_kernel(rows: Array, landmarks: Array) -> Array:
    squared_distances = cdist(rows, landmarks, "sqeuclidean")
    return np.exp(squared_distances / (-2 * LENGTH_SCALE**2))
