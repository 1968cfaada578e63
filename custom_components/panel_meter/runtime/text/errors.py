"""Turn a line's or a meter's error into a translated one."""

from collections.abc import Iterator
from contextlib import contextmanager

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError

from ...const import DOMAIN
from ...lines.errors import LineError
from ...meters.driver import OutOfRangeError


def translated[E: HomeAssistantError](kind: type[E], err: LineError, meter: str) -> E:
    """Return an error of a kind, with the message for the cause."""
    return kind(
        translation_domain=DOMAIN,
        translation_key=err.reason,
        translation_placeholders={"meter": meter, **err.placeholders},
    )


@contextmanager
def translating(meter: str) -> Iterator[None]:
    """Let what goes wrong with a meter fail an action, naming the cause."""
    try:
        yield
    except OutOfRangeError as err:
        raise translated(ServiceValidationError, err, meter) from err
    except LineError as err:
        raise translated(HomeAssistantError, err, meter) from err
