"""One pass over a meter's statistics: its absences, and what the action asks for."""

from collections import defaultdict
from copy import deepcopy
import math
import time

from homeassistant.util import dt as dt_util

from ...const import LOGGER
from ...coordinator import MeterCoordinator
from ...lines.errors import LineError
from ...logs.reader import ENERGY
from ...meters.driver import MeterError
from .. import recorder
from ..attendance import Absence, Attendance, Stage
from ..rows import DAY, HOUR, NOISE, Change, Statistic, hour_of
from ..seams import live_entity_id, recorded_entity_id
from . import absences, unrecorded
from .energy_log import KEYS, EnergyLog
from .history import Join, history
from .pricing import Pricing
from .samples import Course
from .writer import NotShiftedError, Writer

# History is written this much at a time, so that a restart loses little of it.
_BATCH = 7 * DAY
# Seconds after the hour by which the recorder has had its turn to compile it.
_COMPILED = 120
# What may pass by itself, besides any trouble on the line or in the recorder.
_PASSING = frozenset({"log_busy", "other_meter", "profile_changed"})


def may_pass(err: LineError) -> bool:
    """Tell whether it is worth trying again after an error."""
    return not isinstance(err, MeterError) or err.reason in _PASSING


class Run:
    """Its methods raise `LineError`."""

    def __init__(
        self, meter: MeterCoordinator, asked: float | None, *, preview: bool = False
    ) -> None:
        """Prepare to fill what is pending, and all that can be since a time `asked`."""
        self._meter = meter
        self._asked = asked
        self._totals = totals = meter.books.totals
        self._records = deepcopy(totals.attendance) if preview else totals.attendance
        self._logged = KEYS if ENERGY in meter.driver.logs else ()
        since = min([asked or time.time(), *(a.start for _, a in self._absences())])
        self.log = EnergyLog(meter, since)
        for record in self._records.values():
            if record.history and record.unpriced:
                since = min(since, record.history[0])
        self.writer = Writer(meter, since - HOUR, preview=preview)
        self.pricing = Pricing(meter, self.writer)
        self._preview = preview
        # Whether the history that was asked for has to wait for a later pass.
        self.unfinished = False

    def _absences(self) -> list[tuple[str, Absence]]:
        """Return those to work on: late bookings last, and totals that rose first."""
        found = [
            (key, absence)
            for key, record in self._records.items()
            for absence in record.absences
            if absence.pending
            or (
                absence.stage is Stage.LEFT and absence.end >= (self._asked or math.inf)
            )
        ]
        return sorted(
            found, key=lambda pair: (pair[1].booked_at or 0, pair[1].rise <= NOISE)
        )

    def _recorded(self, key: str) -> str | None:
        return recorded_entity_id(self._meter.hass, self._totals, key)

    def _live(self, key: str) -> str | None:
        return live_entity_id(self._meter.hass, self._totals, key)

    async def async_fill(self, *, with_history: bool, anew: bool) -> None:
        """Do all that can be done now. `anew` begins a fill that is undone alone."""
        work, writer, asked = self._absences(), self.writer, self._asked
        await writer.async_open()
        # A request that had to wait is still the same fill.
        writer.anew = anew or (
            asked is None and any(a.stage is Stage.OPEN for _, a in work)
        )
        self.log.progress.hours = sum(
            (a.end - a.start) / HOUR for key, a in work if key == KEYS[0]
        ) + ((time.time() - asked) / HOUR if asked and with_history else 0)
        try:
            for key, absence in work:
                if self._live(key):
                    await self._async_fill_absence(key, absence)
                elif not self._recorded(key):
                    absence.stage = Stage.LEFT
            if asked:
                await self._async_fill_unrecorded(asked)
            if asked and with_history:
                await self._async_fill_history(asked)
            for key, record in self._records.items():
                if record.unpriced and self._live(key):
                    await self.pricing.async_price_history(key, record)
        except NotShiftedError:
            self.unfinished = True
        finally:
            self.log.progress.async_end()
            self._totals.save()
        if writer.written:
            await writer.async_save()
        for (key, cost), written in writer.written.items():
            if written and not (cost or self._preview):
                LOGGER.info(
                    "%s: %s hours of %s were filled in, from %s on",
                    *(self._meter.name, len(written), key),
                    dt_util.utc_from_timestamp(min(written)),
                )

    async def _async_fill_absence(self, key: str, absence: Absence) -> None:
        record, late = self._records[key], absence.booked_at is not None
        if absence.stage is not Stage.BEGUN:
            wanted = (
                late or key in self._logged or await self.pricing.async_applies(key)
            )
            known = None
            if wanted:
                known = await self.writer.async_read((key, False), absence.start - HOUR)
            if known and not absences.is_compiled(known, absence, time.time()):
                return
            moved = known and await self._async_move(key, absence, known)
            # Energy that stays where it turned up may still lack its cost, once.
            if moved or (known and absence.stage is Stage.OPEN and not late):
                absence.stage = Stage.BEGUN
        if absence.stage is Stage.BEGUN and absence.rise > NOISE:
            await self.pricing.async_price_absence(key, absence)
        record.close(absence)

    async def _async_move(self, key: str, absence: Absence, known: Statistic) -> bool:
        """Move the energy of an absence into its own hours, if that can be done."""
        absence.start = absences.last_seen_moving(known, absence)
        logged = await self._async_course(key, absence)
        if not (logged or absence.booked_at):
            return False
        course, used = logged or absences.even_course(absence), absence.rise > NOISE
        if not await self.writer.async_change(
            (key, False), lambda rows: absences.fill(rows, absence, course), note=used
        ):
            return False
        if used:
            self.writer.fill.absences.setdefault(key, []).append(absence.start)
        self._records[key].moved(absence, from_log=logged is not None)
        return True

    async def _async_course(self, key: str, absence: Absence) -> Course | None:
        """Return how the log says that a total rose, if it says."""
        if key not in self._logged:
            return None
        if absence.rise <= NOISE:
            # Short of a restart, only another total's log shows that it was no mere
            # jump of the clock.
            proved = absence.start < self._totals.opened <= absence.end or any(
                other.from_log
                and other.start < absence.end
                and other.end > absence.start
                for record in self._records.values()
                for other in record.absences
            )
            return absences.even_course(absence) if proved else None
        try:
            await self.log.async_read(absence.start, absence.end)
        except LineError as err:
            if may_pass(err) or self._asked:
                raise
            LOGGER.info("%s: the log cannot be used: %s", self._meter.name, err)
        return absences.logged_course(absence, self.log.samples(key))

    async def _async_fill_unrecorded(self, since: float) -> None:
        found = {
            key: known
            for key in self._logged
            if self._live(key) and (known := await self.writer.async_read((key, False)))
        }
        watched = set().union(*map(unrecorded.moving_hours, found.values()))
        for key, known in found.items():
            record, offset = self._records[key], float(self._totals.offset(key) or 0)
            for before, after in list(unrecorded.gaps(known, record, since, watched)):
                await self.log.async_read(before.start - HOUR, after.end)
                samples = self.log.samples(key)
                if absence := unrecorded.proved(known, before, after, samples, offset):
                    record.add(absence)
                    await self._async_fill_absence(key, absence)

    async def _async_fill_history(self, since: float) -> None:
        """Go back a batch at a time for each total, until the log has no more."""
        rescaled: list[float] | None = None
        firsts: dict[str, float] = defaultdict(lambda: math.inf)
        keys = [key for key in self._logged if self._recorded(key)]
        while keys:
            for key in list(keys):
                known = await self.writer.async_read((key, False))
                join = known and await self._async_join(key, known)
                # A batch that the log did not half cover was the last.
                if not join or not since <= join.hour <= firsts[key] - _BATCH / 2:
                    keys.remove(key)
                    continue
                firsts[key], start = join.hour, max(join.hour - _BATCH, since)
                await self.log.async_read(start - HOUR, join.time + HOUR)
                if rescaled is None:
                    rescaled = await self.log.async_setting_changes()
                change = history(join, self.log.samples(key), rescaled, start)
                await self._async_prepend(key, join, change)
                if start == since:
                    keys.remove(key)

    async def _async_join(self, key: str, known: Statistic) -> Join | None:
        """Return where a total's statistics begin, if hours can be put before them."""
        offset, now = self._totals.offset(key), time.time()
        if not self._live(key) or offset is None:
            # A counter at zero has no history.
            latest = self._totals.latest.get(key)
            self.unfinished |= (
                bool(latest[1].value) if latest else not self._totals.latest
            )
            return None
        record = self._records[key]
        if first := _first_hour(known, record):
            hour, time_, total = first
        else:
            hour, time_, total = hour_of(now), now, record.total
            if not await self._async_is_past(hour):
                self.unfinished = True
                return None
        if not known.whole or math.isnan(total):
            return None
        if record.first and hour_of(record.since) == hour:
            return Join(hour, record.since, *record.first, record.history is None)
        ours_from = record.history[0] if record.history else hour_of(record.since)
        inherited = record.first is not None and hour < ours_from
        return Join(hour, time_, total, float(offset), inherited=inherited)

    async def _async_is_past(self, time_: float) -> bool:
        """Tell whether the recorder will compile nothing from before a time."""
        if time_ <= await recorder.async_compiled_until(self._meter.hass):
            return True
        # It is behind. That is safe only if the meter agrees on what time it is.
        now, clock = time.time(), await self.log.async_clock()
        zone = dt_util.get_default_time_zone()
        # Its clock may have been left on the time of the other season.
        agrees = any(clock.follows(zone, now - days * DAY) for days in (0, 120, 240))
        return agrees and now - time_ >= _COMPILED

    async def _async_prepend(self, key: str, join: Join, change: Change) -> None:
        record = self._records[key]

        def if_still_first(known: Statistic) -> Change:
            first = _first_hour(known, record)
            stands = first[0] == join.hour if first else bool(change.hours)
            return change if stands else Change()

        if not change:
            return
        earlier = record.history
        # Noted first, so that a kill cannot have the first hour completed twice.
        end = earlier[1] if earlier else join.time if join.partial else join.hour
        record.history, record.unpriced = (change.shift_from, end), True
        self._totals.save()
        if await self.writer.async_change((key, False), if_still_first):
            self.writer.fill.histories.setdefault(key, earlier and earlier[0])
        else:
            record.history = earlier

    async def async_check_log(self) -> None:
        """Raise the reason why the log is of no use, if there is one."""
        if not self.log.has_energy:
            await self.log.async_read(time.time() - 2 * HOUR, time.time())
            if self.log.records and not self.log.has_energy:
                raise MeterError(reason="energy_not_logged")


def _first_hour(
    known: Statistic, record: Attendance
) -> tuple[float, float, float] | None:
    """Return the first hour that has statistics, a time in it and the total then."""
    blank = record.blank or (0, 0)
    rows = [
        row
        for row in known.hours
        if not (blank[0] <= row.start < blank[1] and abs(row.sum) <= NOISE)
    ] or [row for row in known.periods if row.start >= blank[1]]
    return (hour_of(rows[0].start), rows[0].end, rows[0].state) if rows else None
