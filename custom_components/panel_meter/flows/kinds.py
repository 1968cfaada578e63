"""Which form and which scanner belong to a line."""

from typing import Any

from homeassistant.const import CONF_TYPE

from ..runtime.kinds.base import Data, LineKind, NetworkKind, SerialKind
from ..runtime.kinds.cclink import CCLINK, CONF_LISTEN_ONLY
from .line_form import LineForm, NetworkForm, SerialForm
from .plc.form import PlcForm
from .plc.scanner import DrivingScanner, ListeningScanner
from .scanner import Scanner


def form_for(kind: LineKind) -> LineForm[Any]:
    """Return the form of a kind of line."""
    if isinstance(kind, SerialKind):
        return SerialForm(kind)
    assert isinstance(kind, NetworkKind)
    return PlcForm(kind) if kind is CCLINK else NetworkForm(kind)


def scanner_for(data: Data) -> type[Scanner]:
    """Return what scans the line in an entry's data."""
    if data[CONF_TYPE] != CCLINK.name:
        return Scanner
    return ListeningScanner if data.get(CONF_LISTEN_ONLY) else DrivingScanner
