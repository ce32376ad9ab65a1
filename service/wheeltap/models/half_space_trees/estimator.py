"""Half-Space Trees as a river anomaly detector."""

from collections.abc import Mapping

import numpy as np
from river.base import AnomalyDetector

from wheeltap.domain.arrays import Floats
from wheeltap.models.half_space_trees.core import ArrayHalfSpaceTrees


class HalfSpaceTrees(ArrayHalfSpaceTrees, AnomalyDetector):  # type: ignore[misc]
    """Scores a point by how few of the last full window's points fell near it.

    A river detector that gives the scores of `river.anomaly.HalfSpaceTrees` on the same trees. Its
    counts are arrays, and all detectors of one shape and seed share their splits.

    Parameters
    ----------
    n_trees
        The number of trees.
    height
        The depth of each tree, from 1 to 15.
    window_size
        The number of points in a window, from 1 to 65,535. Scores are 0 until one is full.
    size_limit
        Scoring stops descending a tree at a node that holds fewer points than this.
    seed
        Chooses the splits.

    Examples
    --------
    >>> from river import preprocessing
    >>> model = preprocessing.MinMaxScaler() | HalfSpaceTrees(window_size=50, size_limit=5)
    >>> for step in range(100):
    ...     model.learn_one({"bar": 8 + step % 10 / 10 if step else 2})
    >>> model.score_one({"bar": 4}) > model.score_one({"bar": 8.5})
    True

    Limitations
    -----------
    Features must lie in [0, 1], and a missing one counts as 0.5. `score_one` uses only the features
    named in the first call of `learn_one`. Anomalies that fill a whole window become normal.

    References
    ----------
    Tan, Ting and Liu, "Fast anomaly detection for streaming data", IJCAI 2011.
    """

    def learn_one(self, x: Mapping[str, float]) -> None:
        """Learn one point. The first that has any features fixes which are used."""
        self._names = self._names or sorted(x, key=lambda name: (isinstance(name, str), name))
        if self._names:
            self.learn_many(self._as_points(x))

    def score_one(self, x: Mapping[str, float]) -> float:
        """The point's score, from 0 to 1. A high one is anomalous."""
        return float(self.score_many(self._as_points(x))[0]) if self._names else 0.0

    def _as_points(self, x: Mapping[str, float]) -> Floats:
        return np.array([[x.get(name, np.nan) for name in self._names]], np.float64)
