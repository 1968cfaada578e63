"""The form that describes a line, and the timing options that it shares."""

from collections.abc import Mapping
from typing import Any

from homeassistant.const import CONF_TIMEOUT, CONF_TYPE
from homeassistant.data_entry_flow import section
from homeassistant.helpers.selector import BooleanSelector
import probatio

from ..const import CONF_ADVANCED, CONF_EXCLUSIVE, CONF_MESSAGE_GAP
from ..lines.line import Protocol, Timing
from ..runtime.kinds import KINDS
from ..runtime.kinds.base import Dropdown, LineKind, number_box

_DEFAULTS = {CONF_TIMEOUT: Timing().timeout, CONF_MESSAGE_GAP: 0, CONF_EXCLUSIVE: False}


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


def first_fields(kind: LineKind, extra: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return a new line's fields, then `extra`, then one collapsed section."""
    fields = kind.fields()
    own = fields.pop(CONF_ADVANCED, None)
    advanced = (own.schema.schema if own else {}) | timing_fields(kind.protocol, {})
    collapsed = section(probatio.Schema(advanced), {"collapsed": True})
    return {**fields, **extra, probatio.Optional(CONF_ADVANCED): collapsed}


def reconfigure_fields(
    kind: LineKind, extra: Mapping[Any, Any], shown: Mapping[str, Any]
) -> dict[Any, Any]:
    """Return a line's fields, led by the choice of another kind of its protocol.

    So that the choice can be sent alone, the host or device defaults to that `shown`.
    """
    fields = {**kind.fields(), **extra}
    kinds = [name for name, other in KINDS.items() if other.protocol is kind.protocol]
    if len(kinds) == 1:
        return fields
    first = next(iter(fields))
    return {
        probatio.Optional(CONF_TYPE, default=kind.name): Dropdown(kinds, "line_type"),
        probatio.Required(str(first), default=shown.get(first, "")): fields.pop(first),
        **fields,
    }
