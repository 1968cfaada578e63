"""A CC-Link network, reached through the Ethernet port of its master PLC."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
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

from ...const import CONF_ADVANCED
from ...flows.parsing import InputError, plain
from ...lines.cclink import CcLinkLine, ListeningLine
from ...lines.cclink.devices import CODES, Areas, Device, Refresh, reference
from ...lines.line import Line, Protocol, Timing
from .base import Data, NetworkKind, Shared

CONF_LISTEN_ONLY = "listen_only"
CONF_PLC = "plc"
CONF_SW = "sw"
CONF_STATIONS = "stations"

_DEFAULTS = {"rx": "X100", "ry": "Y100", "rwr": "W300", "rww": "W400"}
_DEVICE = r"((?:ZR|SW|[A-Z]) ?[0-9A-F]+)"
_STATION = re.compile(r"(\d{1,2})[ :=,]+" + "[ ,、]+".join([_DEVICE] * 4) + "[ ,]*")


@dataclass(frozen=True, kw_only=True)
class CcLinkKind(NetworkKind):
    """A PLC, and the devices to which its master refreshes the stations."""

    # A link is not enough to make this line.
    connect: Any = None
    silence: str = "no_station_ready"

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
            data[role] = _spelt(typed[role], role, family, role)
        if typed.get(CONF_LISTEN_ONLY):
            data[CONF_LISTEN_ONLY] = True
        advanced = typed.get(CONF_ADVANCED, {})
        # A section's fields cannot show errors of their own.
        if sw := plain(advanced.get(CONF_SW, "")):
            data[CONF_SW] = _spelt(sw, CONF_SW, family, "base")
        if stations := self._stations(advanced.get(CONF_STATIONS, ""), family):
            data[CONF_STATIONS] = stations
        _refuse_overlap(_refresh(data), addresses)
        return data

    @override
    def form_values(self, data: Data) -> dict[str, Any]:
        stations = "\n".join(
            f"{station}: {' '.join(devices)}"
            for station, devices in data.get(CONF_STATIONS, {}).items()
        )
        advanced = {CONF_SW: data.get(CONF_SW, ""), CONF_STATIONS: stations}
        return {**data, CONF_ADVANCED: advanced}

    @override
    def line(self, data: Data, timing: Timing, shared: Shared) -> Line:
        kind = ListeningLine if data.get(CONF_LISTEN_ONLY) else CcLinkLine
        return kind(self.link(data), timing, _refresh(data))

    @override
    def consent(self, data: Data, addresses: Sequence[int]) -> dict[str, str] | None:
        if data.get(CONF_LISTEN_ONLY):
            return None
        refresh = _refresh(data)
        _refuse_overlap(refresh, addresses)
        rows = (f"- **{address}**: {refresh.written(address)}" for address in addresses)
        return {"devices": "\n".join(rows)}

    def _stations(self, text: str, family: str) -> dict[str, list[str]]:
        """Read lines such as `5: X200 Y200 W320 W420`."""
        stations = {}
        for row in re.split(r"[\n;]", plain(text)):
            if not (row := " ".join(row.split())):
                continue
            match = _STATION.fullmatch(row.upper())
            station = int(match[1]) if match else 0
            if not match or not 0 < station <= self.highest or str(station) in stations:
                raise InputError("base", "invalid_station_devices", row=row[:60])
            stations[str(station)] = [
                _spelt(device, role, family, "base")
                for device, role in zip(match.groups()[1:], _DEFAULTS, strict=True)
            ]
        return stations


def _spelt(text: str, role: str, family: str, field: str) -> str:
    """Return a device as the PLC's own tools spell it."""
    try:
        return str(reference(Device.parse(plain(text), role, family), family))
    except ValueError as err:
        raise InputError(
            field, "invalid_device", device=text[:20], codes=", ".join(CODES[role])
        ) from err


def _refresh(data: Data) -> Refresh:
    family = data[CONF_PLC]

    def areas(names: Iterable[str]) -> Areas:
        pairs = zip(names, _DEFAULTS, strict=True)
        return Areas(*(Device.parse(name, role, family) for name, role in pairs))

    return Refresh(
        family,
        areas(data[role] for role in _DEFAULTS),
        Device.parse(data[CONF_SW], CONF_SW, family) if CONF_SW in data else None,
        {int(n): areas(names) for n, names in data.get(CONF_STATIONS, {}).items()},
    )


def _refuse_overlap(refresh: Refresh, addresses: Sequence[int]) -> None:
    if ranges := refresh.overlap(addresses):
        raise InputError("base", "devices_overlap", one=ranges[0], other=ranges[1])


CCLINK = CcLinkKind(
    name="cclink", protocol=Protocol.CCLINK, addresses="1-42", highest=64, port=1025
)
