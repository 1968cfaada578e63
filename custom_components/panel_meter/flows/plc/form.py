"""The form that describes a PLC and its refresh devices."""

from collections.abc import Sequence
import re
from typing import Any, override

from homeassistant.const import CONF_HOST
from homeassistant.data_entry_flow import section
from homeassistant.helpers.selector import (
    BooleanSelector,
    SelectOptionDict,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
    TextSelector,
    TextSelectorConfig,
)
import probatio
from slmp import plc_profile_descriptors

from ...const import CONF_ADVANCED, CONF_LISTEN_ONLY
from ...lines.cclink.devices import CODES, Device, Refresh, reference
from ...runtime.kinds.base import Data
from ...runtime.kinds.cclink import CONF_PLC, CONF_STATIONS, CONF_SW, refresh_in
from ..line_form import NetworkForm
from ..parsing import InputError, plain, within_limit

_DEFAULTS = {"rx": "X100", "ry": "Y100", "rwr": "W300", "rww": "W400"}
_DEVICE = r"((?:ZR|SW|[A-Z]) ?[0-9A-F]+)"
_STATION = re.compile(r"(\d{1,2})[ :=,]+" + "[ ,、]+".join([_DEVICE] * 4) + "[ ,]*")


class PlcForm(NetworkForm):
    """A PLC's address, CPU family and refresh devices."""

    @override
    def fields(self) -> dict[Any, Any]:
        families = SelectSelectorConfig(
            options=[
                SelectOptionDict(value=plc.canonical_name, label=plc.display_name)
                for plc in plc_profile_descriptors()
                if plc.connectable
            ],
            mode=SelectSelectorMode.DROPDOWN,
        )
        advanced = {
            probatio.Optional(CONF_SW): TextSelector(),
            probatio.Optional(CONF_STATIONS): TextSelector(
                TextSelectorConfig(multiline=True)
            ),
        }
        return {
            **super().fields(),
            probatio.Required(CONF_PLC, default="melsec:qnudv"): SelectSelector(
                families
            ),
            **{
                probatio.Required(role, default=default): TextSelector()
                for role, default in _DEFAULTS.items()
            },
            probatio.Optional(CONF_LISTEN_ONLY, default=False): BooleanSelector(),
            probatio.Optional(CONF_ADVANCED): section(
                probatio.Schema(advanced), {"collapsed": True}
            ),
        }

    @override
    def parse(self, typed: Data, addresses: Sequence[int]) -> dict[str, Any]:
        data = super().parse(typed, addresses)
        if ":" in data[CONF_HOST]:
            raise InputError(CONF_HOST, "plc_needs_ipv4")
        family = data[CONF_PLC] = typed[CONF_PLC]
        for role in _DEFAULTS:
            data[role] = _canonical(typed[role], role, family, role)
        if typed.get(CONF_LISTEN_ONLY):
            data[CONF_LISTEN_ONLY] = True
        advanced = typed.get(CONF_ADVANCED, {})
        # A section's fields cannot show errors of their own.
        if sw := plain(advanced.get(CONF_SW, ""), "base"):
            data[CONF_SW] = _canonical(sw, CONF_SW, family, "base")
        if stations := self._stations(advanced.get(CONF_STATIONS, ""), family):
            data[CONF_STATIONS] = stations
        refuse_overlap(refresh_in(data), addresses)
        return data

    @override
    def values(self, data: Data) -> dict[str, Any]:
        stations = "\n".join(
            f"{station}: {' '.join(devices)}"
            for station, devices in data.get(CONF_STATIONS, {}).items()
        )
        advanced = {CONF_SW: data.get(CONF_SW, ""), CONF_STATIONS: stations}
        return {**data, CONF_ADVANCED: advanced}

    def _stations(self, text: str, family: str) -> dict[str, list[str]]:
        """Read lines such as `5: X200 Y200 W320 W420`."""
        stations = {}
        for row in re.split(r"[\n;；]", within_limit(text, "base")):
            if not (row := plain(row, "base")):
                continue
            match = _STATION.fullmatch(row.upper())
            station = int(match[1]) if match else 0
            if (
                not match
                or not 0 < station <= self.kind.highest
                or str(station) in stations
            ):
                raise InputError("base", "invalid_station_devices", row=row[:60])
            stations[str(station)] = [
                _canonical(device, role, family, "base")
                for device, role in zip(match.groups()[1:], _DEFAULTS, strict=True)
            ]
        return stations


def _canonical(text: str, role: str, family: str, field: str) -> str:
    """Return a device as the PLC's own tools spell it."""
    name = plain(text, field)
    try:
        return str(reference(Device.parse(name, role, family), family))
    except ValueError as err:
        raise InputError(
            field, "invalid_device", device=text[:20], codes=", ".join(CODES[role])
        ) from err


def refuse_overlap(refresh: Refresh, addresses: Sequence[int]) -> None:
    """Raise `InputError` if any of these stations' devices overlap."""
    if ranges := refresh.overlap(addresses):
        raise InputError("base", "devices_overlap", one=ranges[0], other=ranges[1])
