"""The form that describes a line, and the timing options that it shares."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, override

from homeassistant.const import (
    CONF_DEVICE,
    CONF_HOST,
    CONF_PORT,
    CONF_TIMEOUT,
    CONF_TYPE,
)
from homeassistant.data_entry_flow import section
from homeassistant.helpers.selector import (
    BooleanSelector,
    SerialPortSelector,
    TextSelector,
)
import probatio

from ..const import (
    CONF_ADVANCED,
    CONF_BAUDRATE,
    CONF_EXCLUSIVE,
    CONF_LISTEN_ONLY,
    CONF_MESSAGE_GAP,
    CONF_PARITY,
    CONF_STOPBITS,
)
from ..lines.line import Protocol
from ..lines.timing import Timing
from ..runtime.kinds import KINDS
from ..runtime.kinds.base import Data, LineKind, NetworkKind, SerialKind
from .parsing import InputError, parse_host, within_limit
from .selectors import Dropdown, number_box

_SPEEDS = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
_DEFAULTS = {CONF_TIMEOUT: Timing().timeout, CONF_MESSAGE_GAP: 0, CONF_EXCLUSIVE: False}


@dataclass(frozen=True)
class LineForm[K: LineKind](ABC):
    """The fields that say where a line of one kind is."""

    kind: K

    @abstractmethod
    def fields(self) -> dict[Any, Any]:
        """Return the form's fields, all but `addresses`."""

    @abstractmethod
    def parse(self, typed: Data, addresses: Sequence[int]) -> dict[str, Any]:
        """Return the entry's data for a filled-in form. Raises `InputError`."""

    def values(self, data: Data) -> dict[str, Any]:
        """Return an entry's data as the form shows it."""
        return dict(data)

    def _listening_field(self) -> dict[Any, Any]:
        # Without a default, so that a line goes on listening unless it is told not to.
        field = {probatio.Optional(CONF_LISTEN_ONLY): BooleanSelector()}
        return field if self.kind.transparent else {}


class NetworkForm(LineForm[NetworkKind]):
    """A host and a port."""

    @override
    def fields(self) -> dict[Any, Any]:
        return {
            probatio.Required(CONF_HOST): TextSelector(),
            probatio.Required(CONF_PORT, default=self.kind.port): number_box(1, 65535),
            **self._listening_field(),
        }

    @override
    def parse(self, typed: Data, addresses: Sequence[int]) -> dict[str, Any]:
        host, port = parse_host(typed[CONF_HOST])
        return {CONF_HOST: host, CONF_PORT: port or int(typed[CONF_PORT])}


class SerialForm(LineForm[SerialKind]):
    """A serial port and its settings."""

    @override
    def fields(self) -> dict[Any, Any]:
        return {
            probatio.Required(CONF_DEVICE): SerialPortSelector(),
            probatio.Required(CONF_BAUDRATE, default=str(self.kind.baudrate)): Dropdown(
                _SPEEDS
            ),
            probatio.Required(CONF_PARITY, default=self.kind.parity): Dropdown(
                "neo", "parity"
            ),
            probatio.Required(CONF_STOPBITS, default="1"): Dropdown((1, 2)),
            **self._listening_field(),
        }

    @override
    def parse(self, typed: Data, addresses: Sequence[int]) -> dict[str, Any]:
        device = within_limit(typed[CONF_DEVICE], CONF_DEVICE).strip()
        if not device or not device.isprintable():
            raise InputError(CONF_DEVICE, "device_missing")
        return {
            CONF_DEVICE: device,
            CONF_BAUDRATE: int(typed[CONF_BAUDRATE]),
            CONF_PARITY: typed[CONF_PARITY],
            CONF_STOPBITS: int(typed[CONF_STOPBITS]),
        }

    @override
    def values(self, data: Data) -> dict[str, Any]:
        return {k: v if isinstance(v, bool) else str(v) for k, v in data.items()}


def timing_fields(protocol: Protocol, options: Mapping[str, Any]) -> dict[Any, Any]:
    """Return the options that a scan may already need, with their present values."""
    selectors: dict[str, Any] = {
        CONF_TIMEOUT: number_box(0.2, 10, 0.1, "s"),
        CONF_MESSAGE_GAP: number_box(0, 1000, 1, "ms"),
    }
    if protocol is Protocol.MODBUS:
        selectors[CONF_EXCLUSIVE] = BooleanSelector()
    return {
        probatio.Optional(key, default=options.get(key, _DEFAULTS[key])): selector
        for key, selector in selectors.items()
    }


def timing_typed(typed: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that were changed in a new line's form."""
    return {
        key: value
        for key, value in typed.get(CONF_ADVANCED, {}).items()
        if value != _DEFAULTS.get(key, value)
    }


def first_fields(form: LineForm[Any], extra: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return a new line's fields, then `extra`, then one collapsed section."""
    kind, fields = form.kind, form.fields()
    own = fields.pop(CONF_ADVANCED, None)
    advanced = (own.schema.schema if own else {}) | timing_fields(kind.protocol, {})
    collapsed = section(probatio.Schema(advanced), {"collapsed": True})
    return {**fields, **extra, probatio.Optional(CONF_ADVANCED): collapsed}


def reconfigure_fields(
    form: LineForm[Any], extra: Mapping[Any, Any], shown: Mapping[str, Any]
) -> dict[Any, Any]:
    """Return a line's fields, led by the choice of another kind of its protocol.

    So that the choice can be sent alone, the host or device defaults to that `shown`.
    """
    kind, fields = form.kind, {**form.fields(), **extra}
    kinds = [name for name, other in KINDS.items() if other.protocol is kind.protocol]
    if len(kinds) == 1:
        return fields
    first = next(iter(fields))
    return {
        probatio.Optional(CONF_TYPE, default=kind.name): Dropdown(kinds, "line_type"),
        probatio.Required(str(first), default=shown.get(first, "")): fields.pop(first),
        **fields,
    }
