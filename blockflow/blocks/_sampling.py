"""What sampled blocks that integrate share."""

from __future__ import annotations

import math

# The weight of the newest sample, against the one before, in each rule of integration.
NEWEST_SHARE = {"forward": 0.0, "backward": 1.0, "trapezoidal": 0.5}


def interval(period: float, time: float, last_time: float) -> float:
    """The period or, in a triggered subsystem, the time since the last tick. `last_time` is negative before any."""
    if not math.isnan(period):
        return period
    return time - last_time if last_time >= 0 else 0.0
