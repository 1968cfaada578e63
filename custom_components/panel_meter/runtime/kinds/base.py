"""What tells one kind of line from another: its form, and how it is reached."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, override

from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT
from homeassistant.helpers.selector import (
    NumberSelector,
    NumberSelectorConfig,
    NumberSelectorMode,
    SelectSelector,
    SelectSelectorConfig,
    SelectSelectorMode,
    SerialPortSelector,
    TextSelector,
)
import probatio

from ...const import CONF_BAUDRATE, CONF_PARITY, CONF_STOPBITS
from ...flows.parsing import InputError, parse_host
from ...lines.line import Line, Link, NetworkLink, Protocol, SerialLink, Timing
from ...lines.modbus import UnitProvider
from ...lines.transport.links import device_name

type Data = Mapping[str, Any]
# Holds a unit on Home Assistant's shared Modbus connection; None on an exclusive line.
type Shared = UnitProvider | None

_SPEEDS = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
_USUAL_SPEEDS = (19200, 9600, 38400, 4800, 2400)


class Dropdown(SelectSelector):
    """A choice that also takes as numbers what it offers as text."""

    def __init__(
        self, options: Sequence[object], translation_key: str | None = None
    ) -> None:
        """Offer the options."""
        config = SelectSelectorConfig(
            options=[str(option) for option in options],
            mode=SelectSelectorMode.DROPDOWN,
        )
        if translation_key:
            config["translation_key"] = translation_key
        super().__init__(config)

    @override
    def __call__(self, data: Any) -> Any:
        """Validate the choice."""
        return super().__call__(str(data))


def number_box(
    least: float, most: float, step: float = 1, unit: str = ""
) -> NumberSelector:
    """Return a box for a number."""
    config = NumberSelectorConfig(
        min=least, max=most, step=step, mode=NumberSelectorMode.BOX
    )
    if unit:
        config["unit_of_measurement"] = unit
    return NumberSelector(config)


@dataclass(frozen=True, kw_only=True)
class LineKind(ABC):
    """One option of the menu."""

    name: str
    protocol: Protocol
    # What the form proposes to scan, and the last address that the protocol has.
    addresses: str
    highest: int
    # The reason that the form gives when nothing answers.
    silence: str = "no_answer"
    connect: Callable[[Link, Timing, Shared], Line]

    @abstractmethod
    def fields(self) -> dict[Any, Any]:
        """Return the form's fields, all but `addresses`."""

    @abstractmethod
    def parse(self, typed: Data, addresses: Sequence[int]) -> dict[str, Any]:
        """Return the entry's data for a filled-in form. Raises `InputError`."""

    @abstractmethod
    def link(self, data: Data) -> Link:
        """Return the port or endpoint in an entry's data."""

    @abstractmethod
    def title(self, data: Data) -> str:
        """Return what the line is called until its owner names it."""

    def form_values(self, data: Data) -> dict[str, Any]:
        """Return an entry's data as its form shows it."""
        return dict(data)

    def line(self, data: Data, timing: Timing, shared: Shared) -> Line:
        """Return the line, not yet connected."""
        return self.connect(self.link(data), timing, shared)

    def alternatives(self, data: Data) -> list[dict[str, Any]]:
        """Return other settings that are worth a try when nothing answers."""
        return []

    def consent(self, data: Data, addresses: Sequence[int]) -> dict[str, str] | None:
        """Return placeholders for the `consent` step, if reading means writing.

        Raises `InputError` if these stations cannot be driven safely.
        """
        return None


@dataclass(frozen=True, kw_only=True)
class NetworkKind(LineKind):
    """A line behind a network port."""

    port: int

    @override
    def fields(self) -> dict[Any, Any]:
        return {
            probatio.Required(CONF_HOST): TextSelector(),
            probatio.Required(CONF_PORT, default=self.port): number_box(1, 65535),
        }

    @override
    def parse(self, typed: Data, addresses: Sequence[int]) -> dict[str, Any]:
        host, port = parse_host(typed[CONF_HOST])
        return {CONF_HOST: host, CONF_PORT: port or int(typed[CONF_PORT])}

    @override
    def link(self, data: Data) -> NetworkLink:
        return NetworkLink(data[CONF_HOST], data[CONF_PORT])

    @override
    def title(self, data: Data) -> str:
        host = data[CONF_HOST]
        return (
            f"[{host}]:{data[CONF_PORT]}"
            if ":" in host
            else f"{host}:{data[CONF_PORT]}"
        )


@dataclass(frozen=True, kw_only=True)
class SerialKind(LineKind):
    """A line on a serial port."""

    baudrate: int
    parity: str

    @override
    def fields(self) -> dict[Any, Any]:
        return {
            probatio.Required(CONF_DEVICE): SerialPortSelector(),
            probatio.Required(CONF_BAUDRATE, default=str(self.baudrate)): Dropdown(
                _SPEEDS
            ),
            probatio.Required(CONF_PARITY, default=self.parity): Dropdown(
                "neo", "parity"
            ),
            probatio.Required(CONF_STOPBITS, default="1"): Dropdown((1, 2)),
        }

    @override
    def parse(self, typed: Data, addresses: Sequence[int]) -> dict[str, Any]:
        device = typed[CONF_DEVICE].strip()
        if not device or not device.isprintable():
            raise InputError(CONF_DEVICE, "device_missing")
        return {
            CONF_DEVICE: device,
            CONF_BAUDRATE: int(typed[CONF_BAUDRATE]),
            CONF_PARITY: typed[CONF_PARITY],
            CONF_STOPBITS: int(typed[CONF_STOPBITS]),
        }

    @override
    def link(self, data: Data) -> SerialLink:
        return SerialLink(
            data[CONF_DEVICE],
            data[CONF_BAUDRATE],
            data[CONF_PARITY],
            data[CONF_STOPBITS],
        )

    @override
    def title(self, data: Data) -> str:
        return device_name(data[CONF_DEVICE])

    @override
    def form_values(self, data: Data) -> dict[str, Any]:
        return {key: str(value) for key, value in data.items()}

    @override
    def alternatives(self, data: Data) -> list[dict[str, Any]]:
        parities = dict.fromkeys(data[CONF_PARITY] + "eno")
        others = [
            {**data, CONF_BAUDRATE: speed, CONF_PARITY: parity}
            for speed, parity in product(_USUAL_SPEEDS, parities)
        ]
        return [other for other in others if other != data]
