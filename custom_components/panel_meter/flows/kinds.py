"""Which form and which scanner belong to a line."""

from typing import Any

from homeassistant.const import CONF_TYPE

from ..const import CONF_LISTEN_ONLY
from ..runtime.kinds.base import Data, LineKind, NetworkKind, SerialKind
from ..runtime.kinds.cclink import CCLINK
from .line_form import LineForm, NetworkForm, SerialForm
from .overhearing import OverhearingScanner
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
    listens = data.get(CONF_LISTEN_ONLY)
    if data[CONF_TYPE] == CCLINK.name:
        return ListeningScanner if listens else DrivingScanner
    return OverhearingScanner if listens else Scanner
