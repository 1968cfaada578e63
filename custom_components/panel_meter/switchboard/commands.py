"""The WebSocket commands behind the page. They are not a public interface."""

import asyncio
import re
from typing import Any
from unicodedata import normalize

from homeassistant.components.websocket_api import (  # type: ignore[attr-defined]
    ActiveConnection,
    async_register_command,
    async_response,
    require_admin,
    websocket_command,
)
from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.translation import async_get_translations
from homeassistant.util import dt as dt_util
import probatio

from ..const import DOMAIN
from ..lines.scheduling.turns import Priority
from ..meters.circuits import read_snapshot
from ..meters.pictures.phasors import draw_phasors
from ..reports.books import refusal
from ..runtime.circuit import async_get_circuit
from ..runtime.config.ratings import CONF_BREAKER_RATING, RATINGS, with_ratings
from ..runtime.text.errors import translating
from .board import Board
from .events import async_supply_events
from .weeks import async_four_weeks

_PREFIX = f"{DOMAIN}/switchboard"
# Seconds. The first is the period at which alarms are polled.
_REFRESH, _PHASORS_WITHIN = 2, 60
_DEVICE = probatio.Required(ATTR_DEVICE_ID)

type _Message = dict[str, Any]


@callback
def async_register_commands(hass: HomeAssistant) -> None:
    """Register them all."""
    for command in _subscribe, _weeks, _phasors, _events, _rate:
        async_register_command(hass, command)


@websocket_command({"type": f"{_PREFIX}/subscribe"})
@callback
def _subscribe(
    hass: HomeAssistant, connection: ActiveConnection, msg: _Message
) -> None:
    """Send every circuit, and from then on what changes."""

    async def follow() -> None:
        with Board(hass) as board:
            while True:
                if changes := await board.async_changes():
                    connection.send_event(msg["id"], changes)
                await asyncio.sleep(_REFRESH)

    connection.send_result(msg["id"])
    task = hass.async_create_background_task(follow(), _PREFIX)
    connection.subscriptions[msg["id"]] = task.cancel


@websocket_command(
    {
        "type": f"{_PREFIX}/weeks",
        _DEVICE: str,
        probatio.Optional("schedule"): cv.entity_domain("schedule"),
    }
)
@async_response
async def _weeks(
    hass: HomeAssistant, connection: ActiveConnection, msg: _Message
) -> None:
    """Send a circuit's last four weeks."""
    circuit = async_get_circuit(hass, msg[ATTR_DEVICE_ID])
    weeks = await async_four_weeks(
        circuit, msg.get("schedule"), connection.context(msg)
    )
    connection.send_result(msg["id"], weeks)


@websocket_command(
    {
        "type": f"{_PREFIX}/phasors",
        _DEVICE: str,
        probatio.Required("language"): cv.language,
    }
)
@async_response
async def _phasors(
    hass: HomeAssistant, connection: ActiveConnection, msg: _Message
) -> None:
    """Read a circuit, and send its phasor diagram."""
    circuit = async_get_circuit(hass, msg[ATTR_DEVICE_ID])
    name = circuit.name
    with translating(name):
        async with circuit.reading(Priority.MEASUREMENT, _PHASORS_WITHIN):
            snapshot = await read_snapshot(circuit.meter.driver, circuit.part)
    texts = await async_get_translations(hass, msg["language"], "common", {DOMAIN})
    strings = {key.rpartition(".")[2]: text for key, text in texts.items()}
    picture = draw_phasors(snapshot, name, dt_util.now(), strings)
    connection.send_result(msg["id"], picture.decode())


@websocket_command(
    {"type": f"{_PREFIX}/events", probatio.Optional(ATTR_DEVICE_ID): str}
)
@async_response
async def _events(
    hass: HomeAssistant, connection: ActiveConnection, msg: _Message
) -> None:
    """Send the supply events of the site, or of one circuit."""
    meter = None
    if ATTR_DEVICE_ID in msg:
        meter = async_get_circuit(hass, msg[ATTR_DEVICE_ID]).meter.subentry.subentry_id
    connection.send_result(msg["id"], await async_supply_events(hass, meter))


@require_admin
@websocket_command(
    {
        "type": f"{_PREFIX}/rate",
        _DEVICE: str,
        probatio.Required("rating"): probatio.In(RATINGS),
        probatio.Required("text"): probatio.All(str, probatio.Length(max=32)),
    }
)
@callback
def _rate(hass: HomeAssistant, connection: ActiveConnection, msg: _Message) -> None:
    """Set or clear a rating, and send it as it was understood."""
    circuit, key = async_get_circuit(hass, msg[ATTR_DEVICE_ID]), msg["rating"]
    value, meter = _rating(msg["text"], *RATINGS[key]), circuit.meter
    key = circuit.key(key) if key == CONF_BREAKER_RATING else key
    hass.config_entries.async_update_subentry(
        meter.config_entry,
        meter.subentry,
        data=with_ratings(meter.subentry.data, {key: value}),
    )
    connection.send_result(msg["id"], value)


def _rating(text: str, least: float, most: float, unit: str) -> float | None:
    """Read a rating in any of our languages. None has three decimals."""
    text = "".join(normalize("NFKC", text).upper().split()).removesuffix(unit)
    text = re.sub(r"(?<=[1-9]|(?<=\d)0)[.,](?=\d{3}\b)", "", text).replace(",", ".")
    if text in ("", "0"):
        return None
    if re.fullmatch(r"\d*\.?\d+", text) and least <= float(text) <= most:
        return float(text)
    raise refusal(reason="bad_rating", least=f"{least:g}", most=f"{most:g} {unit}")
