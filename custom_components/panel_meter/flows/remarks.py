"""What a scan left out or corrected, shown in read-only fields beside what it found."""

from typing import Any

from homeassistant.helpers.selector import TextSelector, TextSelectorConfig
import probatio

from ..lines.line import SerialLink
from ..lines.registers.scan import listed
from ..runtime.kinds.modbus import CONF_RTU, MODBUS_RTU_OVER_TCP
from ..runtime.text.markdown import as_text
from .scanner import Scanner


def remark_fields(scanner: Scanner) -> dict[Any, Any]:
    """Return a field for each remark that there is."""
    return _read_only(_remarks(scanner))


def no_energy_field(address: int) -> dict[Any, Any]:
    """Return the remark that one meter's master does not ask for energy."""
    return _read_only({"no_energy": str(address)})


def remark_placeholders(scanner: Scanner) -> dict[str, str]:
    """Return the remarks for the help under those fields."""
    return {key: as_text(text) for key, text in _remarks(scanner).items()}


def _read_only(texts: dict[str, str]) -> dict[Any, Any]:
    return {
        probatio.Optional(key, description={"suggested_value": text}): TextSelector(
            TextSelectorConfig(read_only=True)
        )
        for key, text in texts.items()
    }


def _remarks(scanner: Scanner) -> dict[str, str]:
    held = sorted(scanner.scanned.neighbours.items())
    texts = {
        "corrected": _settings(scanner) if scanner.corrected else "",
        "garbled": listed(scanner.scanned.garbled),
        "neighbours": ", ".join(f"{unit}: {holder}" for unit, holder in held),
        "no_energy": listed(
            address
            for address, found in scanner.found.items()
            if found and not scanner.tells_energy(address, found)
        ),
    }
    return {key: text for key, text in texts.items() if text}


def _settings(scanner: Scanner) -> str:
    """Name a port's settings or a gateway's mode, as their own menus do."""
    link = scanner.kind.link(scanner.data)
    if isinstance(link, SerialLink):
        return f"{link.baudrate} 8{link.parity.upper()}{link.stopbits}"
    rtu = scanner.kind is MODBUS_RTU_OVER_TCP or scanner.data.get(CONF_RTU)
    return f"Modbus {'RTU over ' if rtu else ''}{'UDP' if link.udp else 'TCP'}"
