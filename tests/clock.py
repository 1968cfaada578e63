"""Move a frozen clock that is ticking."""

from datetime import timedelta

from homeassistant.util import dt as dt_util


def skip(freezer, time):
    """Jump ahead by seconds or a timedelta.

    `freezer.tick` counts from the last jump, so on a slow machine it can go back.
    """
    ahead = time if isinstance(time, timedelta) else timedelta(seconds=time)
    freezer.move_to(dt_util.utcnow() + ahead)
