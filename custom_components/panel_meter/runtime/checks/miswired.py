"""Which circuits are known to be wired wrongly."""

from dataclasses import dataclass

from homeassistant.core import callback
from homeassistant.helpers import issue_registry as ir

from ...const import DOMAIN
from ..circuit import Circuit


@dataclass(frozen=True, slots=True)
class _Checked:
    """The journal's note of the last check that could tell."""

    miswired: bool


def notice_id(circuit: Circuit) -> str:
    """Return the id of the notice that a circuit's first day may raise."""
    return f"miswired_{circuit.key(circuit.meter.subentry.subentry_id)}"


@callback
def async_note_wiring(circuit: Circuit, *, miswired: bool) -> None:
    """Keep what a check has found. A sound circuit's notice is withdrawn."""
    journal = circuit.meter.totals.site.journal
    # A sound circuit needs no note, and an open page would read it over and over.
    known = journal.note(*_note(circuit), _Checked)
    if miswired or known:
        journal.put_note(*_note(circuit), _Checked(miswired))
    if not miswired:
        ir.async_delete_issue(circuit.meter.hass, DOMAIN, notice_id(circuit))


def is_miswired(circuit: Circuit) -> bool:
    """Tell if a circuit's notice stands, or its last check found a fault."""
    notice = ir.async_get(circuit.meter.hass).async_get_issue(
        DOMAIN, notice_id(circuit)
    )
    checked = circuit.meter.totals.site.journal.note(*_note(circuit), _Checked)
    return bool(
        (notice and not notice.dismissed_version) or (checked and checked.miswired)
    )


def _note(circuit: Circuit) -> tuple[str, str]:
    return circuit.meter.subentry.subentry_id, circuit.key("wiring")
