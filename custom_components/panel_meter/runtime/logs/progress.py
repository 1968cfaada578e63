"""Show how far a long reading of a log has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from homeassistant.components import persistent_notification
from homeassistant.config_entries import ConfigSubentry
from homeassistant.core import HomeAssistant

from ...const import DOMAIN
from ...journal.entries import DAY
from ..text.markdown import as_text
from ..text.strings import common_strings


@contextmanager
def progress(
    hass: HomeAssistant, meter: ConfigSubentry, seconds: float
) -> Iterator[Callable[[float], None]]:
    """Give what shows how many of so many seconds are read. It goes at the end."""
    notification, strings = (
        f"{DOMAIN}_backfill_{meter.subentry_id}",
        common_strings(hass),
    )

    def show(done: float) -> None:
        if seconds >= DAY:
            percent = min(max(int(100 * done / seconds), 0), 99)
            text = strings["backfill_progress"].format(
                meter=as_text(meter.title), percent=percent
            )
            title = strings["backfill_title"]
            persistent_notification.async_create(hass, text, title, notification)

    try:
        yield show
    finally:
        persistent_notification.async_dismiss(hass, notification)
