"""Another integration on the shared Modbus connection, which checks all that it reads.

The soak copies this folder into Home Assistant, so it imports nothing of meterlab.
"""

import asyncio
from collections import Counter
from itertools import cycle

from homeassistant.components.modbus import async_get_unit
from homeassistant.config_entries import ConfigEntry
from homeassistant.core import (
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.helpers.typing import ConfigType
from modbus_connection import (
    ModbusError,
    ModbusSerialParams,
    ModbusTcpParams,
    ModbusUdpParams,
    ModbusUnit,
)

DOMAIN = "neighbour"

_PARAMS = {"tcp": ModbusTcpParams, "udp": ModbusUdpParams, "rtu": ModbusSerialParams}
_PAUSE = 0.5
_TIMEOUT = 1.0


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Offer the action `report`, which counts the reads by their outcome."""
    reads = hass.data[DOMAIN] = Counter[str](right=0, wrong=0, failed=0)

    @callback
    def report(_: ServiceCall) -> ServiceResponse:
        return dict(reads)

    hass.services.async_register(
        DOMAIN, "report", report, supports_response=SupportsResponse.ONLY
    )
    return True


async def async_setup_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    """Poll one unit, whose first registers hold the entry's `words`."""
    params = _PARAMS[entry.data["transport"]](**entry.data["params"])
    unit = async_get_unit(hass, entry, params, entry.data["unit"])
    unit.require_timeout(_TIMEOUT)
    polling = _poll(unit, entry.data["words"], hass.data[DOMAIN])
    entry.async_create_background_task(hass, polling, DOMAIN)
    return True


async def _poll(unit: ModbusUnit, words: list[int], reads: Counter[str]) -> None:
    for address, word in cycle(enumerate(words)):
        try:
            read = await unit.read_holding_registers(address, 1)
        except ModbusError:
            reads["failed"] += 1
        else:
            reads["right" if read == [word] else "wrong"] += 1
        await asyncio.sleep(_PAUSE)
