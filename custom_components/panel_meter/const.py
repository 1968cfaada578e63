"""Names shared across the integration."""

import logging
from typing import Final

DOMAIN: Final = "panel_meter"
LOGGER: Final = logging.getLogger(__package__)

SUBENTRY_METER: Final = "meter"

CONF_ADDRESSES: Final = "addresses"
CONF_ADVANCED: Final = "advanced"
CONF_BAUDRATE: Final = "baudrate"
CONF_EXCLUSIVE: Final = "exclusive"
CONF_LISTEN_ONLY: Final = "listen_only"
CONF_MESSAGE_GAP: Final = "message_gap"
CONF_PARITY: Final = "parity"
CONF_RELEASE_WHEN_IDLE: Final = "release_when_idle"
CONF_SPARE_RECORDER: Final = "spare_recorder"
CONF_STOPBITS: Final = "stopbits"

DEFAULT_SCAN_INTERVAL: Final = 10
STATUS_INTERVAL: Final = 2
SLOW_INTERVAL: Final = 60
