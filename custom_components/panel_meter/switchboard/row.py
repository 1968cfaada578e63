"""One circuit's live figures and troubles."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..journal.entries import QUARTER, SNAP, Quality
from ..journal.file import File
from ..journal.keys import IMPORT
from ..journal.profile import Profile
from ..lines.scheduling.schedule import Liveness
from ..meters.circuits import current_keys
from ..meters.points import Alarm
from ..runtime.checks.miswired import is_miswired
from ..runtime.circuit import Circuit

# Amperes. The phases of an idle circuit differ by any percentage.
_IDLE = 0.5


class _Midnight(NamedTuple):
    """The imported total at the start of today, and how well that is known."""

    total: float
    estimated: bool
    # When the total began, if that was later.
    since: float | None


class Row:
    """Works them out from the meter's last poll, and asks nothing of the wire."""

    def __init__(self, circuit: Circuit) -> None:
        """Find the circuit's keys."""
        meter = circuit.meter
        self.circuit = circuit
        self._power = circuit.key("active_power")
        self._currents = current_keys(meter.driver, circuit.part)
        # The meter's own circuit stands for all of its parts.
        self._alarms = [
            key
            for key, point in meter.points.items()
            if isinstance(point, Alarm) and circuit.part in (None, point.part)
        ]
        self._accounts = [
            keeper.account
            for key, keeper in meter.totals.keepers.items()
            if key in meter.points and meter.points[key].part == circuit.part
        ]
        self.keeper = meter.totals.keepers.get(circuit.key(IMPORT))
        self._midnight: _Midnight | None = None
        self._read_for: object = None

    def needs_midnight(self, day: int) -> bool:
        """Tell if the start of the day is to be read, and count it as read then."""
        totals, keeper = self.circuit.meter.totals, self.keeper
        state = None
        if keeper and keeper.account.time > day:
            state = day, totals.revisions, totals.events
        if state == self._read_for:
            return False
        self._read_for, self._midnight = state, None
        return state is not None

    def read_midnight(self, file: File, day: int) -> None:
        """Read the total at the start of the day. Blocks."""
        assert self.keeper
        if profile := Profile.read(file, self.keeper.name, day, day + QUARTER):
            began = profile.first[0] if profile.first[0] > day + SNAP else None
            estimated = bool(profile.ends[0] & Quality.ESTIMATED) and not began
            self._midnight = _Midnight(profile.at(day), estimated, began)

    def figures(self) -> dict[str, Any]:
        """Return what is known, and nothing for the rest."""
        meter, rating = self.circuit.meter, self.circuit.breaker_rating
        data = meter.data
        row: dict[str, Any] = {"rating": rating, "power": data.get(self._power)}
        amps = [
            abs(a) for k in self._currents if isinstance(a := data.get(k), int | float)
        ]
        if amps and len(amps) == len(self._currents):
            row["current"] = highest = max(amps)
            row["load"] = rating and round(100 * highest / rating, 1)
            if len(amps) > 1:
                row["phase"] = self._currents[amps.index(highest)][-2:].upper()
                if (mean := sum(amps) / len(amps)) >= _IDLE:
                    spread = max(highest - mean, mean - min(amps))
                    row["imbalance"] = round(100 * spread / mean)
        if self._midnight and self.keeper and (total := self.keeper.value) is not None:
            row["today"] = round(max(float(total) - self._midnight.total, 0), 2)
            row["today_estimated"] = self._midnight.estimated or None
            row["today_since"] = self._midnight.since
        row["troubles"] = troubles = list(self._troubles(row.get("load") or 0))
        if "away" in troubles:
            row["last_seen"] = meter.last_seen
        return {key: value for key, value in row.items() if value is not None}

    def _troubles(self, load: float) -> Iterator[str]:
        meter = self.circuit.meter
        if meter.liveness is Liveness.LOST:
            yield "away"
        elif episode := meter.supply.watch.standing:
            yield from (str(each.fault) for each in episode.excursions)
        if load > 100:
            yield "overload"
        if any(map(meter.data.get, self._alarms)):
            yield "alarm"
        if is_miswired(self.circuit):
            yield "miswired"
        if any(account.doubts for account in self._accounts):
            questions = meter.totals.questions
            if not all(map(questions.waits, questions.open().values())):
                yield "question"
