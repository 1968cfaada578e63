"""Work out one meter's statement from its statistics and its billing account."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
import math
from typing import Any, NamedTuple

from homeassistant.const import Platform
from homeassistant.helpers import entity_registry as er

from ...coordinator import MeterCoordinator
from ...entity import points_of
from ...meters.points import Counter
from ...runtime.circuit import Circuit
from ..billing.account import ACTIVE, REACTIVE, Account
from ..rows import Row
from .offsets import OFFSETS
from .period import Period

# Finer than any meter counts, and coarser than the noise of the recorder's floats.
_DECIMALS = 6


class Rows(NamedTuple):
    """A total's first hourly row, and its last before either end of a period."""

    first: Row
    opening: Row | None
    closing: Row


@dataclass(frozen=True, slots=True)
class Subject:
    """A meter, or one of its circuits, and the period to state for it."""

    circuit: Circuit
    # The sensors of its totals, by key without the circuit's prefix.
    sensors: Mapping[str, er.RegistryEntry]
    period: Period
    account: Account | None


def sensors_of(circuit: Circuit) -> dict[str, er.RegistryEntry]:
    """Return the sensors of a circuit's totals, by key without its prefix."""
    keys = (
        counter.key.removeprefix(circuit.key(""))
        for counter in points_of(circuit.meter, Counter)
        if counter.part == circuit.part and not counter.follows_meter
    )
    return {key: own for key in keys if (own := circuit.entity(Platform.SENSOR, key))}


def statement_of(subject: Subject, rows: Mapping[str, Rows]) -> dict[str, Any]:
    """Return a statement, with the keys of its notes. `rows` go by the totals' keys."""
    circuit, period, calendar = subject.circuit, subject.period, subject.period.calendar
    statement: dict[str, Any] = {
        "device_id": circuit.device.id,
        "name": circuit.name,
        "start": calendar.text(period.start),
        "end": calendar.text(period.end),
    }
    for key, sensor in subject.sensors.items():
        own = rows.get(key)
        # A sensor that was disabled before the period says nothing about it.
        if own and not (sensor.disabled and own.opening == own.closing):
            statement[key] = _figures(circuit.meter, circuit.key(key), own)
        elif key == ACTIVE:
            statement[key] = dict.fromkeys(("opening", "closing", "used", "unit"))
    hours = circuit.meter.books.totals.coverage(
        circuit.key(ACTIVE), period.start, period.end
    )
    return statement | {
        "peak": _peak(subject),
        **_ratios(subject, rows),
        "hours": hours._asdict(),
        "notes": [*period.notes, *_notes(period, rows.get(ACTIVE))],
    }


def _used(rows: Rows) -> float:
    return rows.closing.sum - (rows.opening.sum if rows.opening else 0)


def _figures(meter: MeterCoordinator, key: str, rows: Rows) -> dict[str, Any]:
    counter = meter.points[key]
    assert isinstance(counter, Counter)
    # Sums carry the user's adjustments, and states do not. So the totals are the
    # sums, counted from what the sensor showed when its statistics began.
    base = 0 if math.isnan(rows.first.state) else rows.first.state - rows.first.sum
    before_first = Row(rows.first.start, rows.first.start, base, 0)
    ends = {"opening": rows.opening or before_first, "closing": rows.closing}
    figures: dict[str, Any] = {
        name: round(base + row.sum, _DECIMALS) for name, row in ends.items()
    }
    figures |= {"used": round(_used(rows), _DECIMALS), "unit": counter.quantity.unit}
    readings = {name: _reading(meter, key, row) for name, row in ends.items()}
    if any(reading != figures[name] for name, reading in readings.items()):
        figures |= {f"{name}_reading": reading for name, reading in readings.items()}
    return figures


def _reading(meter: MeterCoordinator, key: str, row: Row) -> float | None:
    """Return what the meter itself showed at the end of a row, if that is known."""
    offsets = meter.hass.data[OFFSETS]
    offset, later = offsets.between(meter.subentry.subentry_id, key, row.end)
    if offset is None:
        # A total that still equalled the reading when first seen always had.
        offset = None if later else 0
    elif later is not None and (
        meter.books.totals.coverage(key, row.start, row.end).filled
    ):
        # The counter may have been set at any time in the outage.
        offset = None
    if offset is None or math.isnan(row.state):
        return None
    return round(row.state - offset, _DECIMALS)


def _peak(subject: Subject) -> dict[str, Any] | None:
    if (account := subject.account) is None:
        return None
    period = subject.period
    peak = account.peak(period.local_start, period.local_end)
    return {
        "demand": peak.demand,
        "time": peak.start and period.calendar.text(peak.start),
        "window": account.demand.minutes,
        "has_gaps": peak.unknown_hours > 0,
        "unknown_hours": peak.unknown_hours,
    }


def _ratios(subject: Subject, rows: Mapping[str, Rows]) -> dict[str, float | None]:
    """Return the ratios of the statement's own totals, or else the account's."""
    ratios: dict[str, float | None] = dict.fromkeys(REACTIVE)
    if account := subject.account:
        period = subject.period
        ratios |= account.ratios(period.local_start, period.local_end).percent
    if (active := rows.get(ACTIVE)) and _used(active) > 0:
        for ratio, keys in REACTIVE.items():
            for reactive in filter(None, map(rows.get, keys)):
                if _span(reactive) == _span(active):
                    ratios[ratio] = round(100 * _used(reactive) / _used(active), 2)
    return ratios


def _span(rows: Rows) -> tuple[float, float]:
    """Return the times between which `_used` was really counted."""
    return rows.opening.end if rows.opening else rows.first.start, rows.closing.end


def _notes(period: Period, rows: Rows | None) -> Iterator[str]:
    if rows is None:
        yield "statement_not_recorded"
        return
    start, end = _span(rows)
    if start > period.start:
        yield "statement_begins_late"
    if start < period.start:
        yield "statement_opens_early"
    if end < period.end:
        yield "statement_closes_early"
