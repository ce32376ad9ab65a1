"""The third stage: fixed limits, which hold whatever the trees and the neighbour have learned."""

import numpy as np

from wheeltap.domain.arrays import Floats
from wheeltap.models.apu.features import FeatureLayout, Points
from wheeltap.models.apu.feedback import FeedbackMemory


def limit_shares(layout: FeatureLayout, feedback: FeedbackMemory, points: Points) -> Floats:
    """Each feature's way from its usual value to its limit, with 1 at the limit.

    The limits are the compressor's physical ones, and those set by confirming an alarm.
    """
    shares: Floats = (points - layout.typical) / layout.headroom
    for feature, usual, limit in feedback.limits():
        share = (points[:, feature].astype(float) - usual) / (limit - usual)
        shares[:, feature] = np.fmax(shares[:, feature], share)
    return shares
