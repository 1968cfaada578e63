"""The points that tell how well a meter is being reached."""

from ...lines.scheduling.scheduler import Scheduler
from ...meters.points import Measurement, Value
from ...meters.quantities import Quantity

HEALTH_POINTS = {
    key: Measurement(key=key, quantity=quantity, diagnostic=True)
    for key, quantity in (
        ("line_load", Quantity.PERCENT),
        ("error_rate", Quantity.PERCENT),
        ("response_time", Quantity.MILLISECONDS),
    )
}


def health(scheduler: Scheduler, address: int) -> dict[str, Value]:
    """Return their values, in whole steps so that the recorder is spared."""
    stats = scheduler.stats(address)
    return {
        "line_load": None if stats.load is None else round(stats.load * 100),
        "error_rate": None
        if stats.error_rate is None
        else round(stats.error_rate * 100),
        "response_time": (
            None if stats.response_time is None else round(stats.response_time * 1000)
        ),
    }
