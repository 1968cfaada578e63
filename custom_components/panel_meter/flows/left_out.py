"""Shows, beside the meters found, the addresses that a scan had to leave out."""

from typing import Any

from homeassistant.helpers.selector import TextSelector, TextSelectorConfig
import probatio

from ..lines.registers.scan import Scan, listed


def left_out(scanned: Scan) -> dict[str, str]:
    """Return the garbled and the neighbours' addresses as text, where there are any."""
    held = sorted(scanned.neighbours.items())
    texts = {
        "garbled": listed(scanned.garbled),
        "neighbours": ", ".join(f"{unit}: {holder}" for unit, holder in held),
    }
    return {key: text for key, text in texts.items() if text}


def left_out_fields(scanned: Scan) -> dict[Any, Any]:
    """Return a read-only field for each."""
    return {
        probatio.Optional(key, description={"suggested_value": text}): TextSelector(
            TextSelectorConfig(read_only=True)
        )
        for key, text in left_out(scanned).items()
    }
