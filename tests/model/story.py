"""A seeded sequence of all that can befall a meter, its host and its owner."""

from datetime import UTC, datetime
import math
import random
import time
from zoneinfo import ZoneInfo

from homeassistant.components.recorder.statistics import async_import_statistics
from homeassistant.components.repairs import repairs_flow_manager
from homeassistant.exceptions import HomeAssistantError

from meterlab.bus import Bus
from meterlab.ports import TcpPort
from tests.model.host import DATABASE, DOMAIN, JOURNAL, TOTAL, Host
from tests.model.truth import HOUR, QUARTER, TOP, Truth

PERIOD, PRICE = 300, 0.25
# Each has a change of summer time soon after, or hours that begin at half past.
_PLACES = [
    ("UTC", "2027-03-01 22:00"),
    ("Europe/Berlin", "2027-03-27 23:00"),
    ("Europe/Berlin", "2027-10-30 23:00"),
    ("Asia/Kolkata", "2027-05-31 16:00"),
    ("Australia/Lord_Howe", "2027-04-03 13:00"),
]


def utc(seconds):
    return datetime.fromtimestamp(seconds, UTC)


class Story:
    """The host's clock is ahead of true time by `error`. `check` is called often."""

    def __init__(self, seed, clock, folder, check):
        self._check = check
        self.dice = dice = random.Random(seed)
        self.clock, self.error = clock, 0
        zone, start = dice.choice(_PLACES)
        self.zone = ZoneInfo(zone)
        start = datetime.fromisoformat(f"{start}Z").timestamp() + dice.uniform(0, HOUR)
        clock.move_to(utc(start))
        self.host = Host(folder / "config", zone)
        self.truth = Truth(
            self.now,
            ahead=self.zone.utcoffset(utc(start)).total_seconds(),
            log_period=dice.choice([0, 0, 15, 60]),
        )
        self.minutes = dice.choice([15, 30, 60])
        reading = dice.choice([52_000.43, 52_000.43, 870.1, TOP - dice.uniform(5, 60)])
        self.bus = Bus({1: self.truth.fit(reading, age=2 * HOUR)})
        self.port = TcpPort(self.bus)
        self.counts = iter(dice.sample(range(100_000, 900_000, 7000), 30))
        self.told = []
        # The times in which something befell the meter or the host's clock.
        self.disturbed = []
        # What the recorder must keep: the owner's adjustments by the hour, and rows of
        # the sensor that had the id before.
        self.adjusted, self.inherited = {}, {}
        # The journal has lost what it knew of these times, and the recorder has not.
        self.forgotten = []
        self._backup, self._jumped = None, math.inf

    def now(self):
        return time.time() - self.error

    def tell(self, *what):
        self.told.append(" ".join([f"{utc(self.now()):%H:%M:%S}", *map(str, what)]))

    async def begin(self):
        await self.host.start()
        if self.dice.random() < 0.3:
            await self._inherit()
        self.began = self.now()
        self.tell("added", self.zone, self.minutes, "log", self.truth._log_period)
        await self.host.add(self.port, self.minutes)
        await self.poll()
        await self.host.charge(PRICE)
        await self.run(self.dice.randint(1, 4))

    async def _inherit(self):
        hour = int(self.now() // HOUR) * HOUR
        state = self.dice.choice([17.5, self.truth.shown(hour - HOUR), 2 * TOP])
        self.inherited = {hour - n * HOUR: (state - n + 2, 90.0 - n) for n in (3, 2)}
        about = {"statistic_id": TOTAL, "source": "recorder", "name": None}
        about |= {"has_sum": True, "mean_type": 0}
        about |= {"unit_class": "energy", "unit_of_measurement": "kWh"}
        rows = self.inherited.items()
        rows = [{"start": utc(t), "state": a, "sum": b} for t, (a, b) in rows]
        async_import_statistics(self.host.hass, about, rows)
        self.tell("inherits", state)
        await self.host.settle()

    # Time

    async def poll(self):
        """Read the meter, and again each ten seconds while a reading is held back."""
        for _ in range(12):
            await self.host.meter.async_refresh()
            if self.bus.dead or self.truth.counter.wrong:
                break
            assert self.host.meter.online
            self.truth.readings.append(self.now())
            if not self.host.meter.totals.holding:
                break
            self.clock.skip(10)
        await self.host.settle()

    async def run(self, periods):
        """Poll a second before each five minutes end, and let the recorder compile."""
        for _ in range(periods):
            end = (time.time() + 2) // PERIOD * PERIOD + PERIOD
            self.clock.move_to(utc(end - 1))
            await self.poll()
            self.clock.move_to(utc(max(end + 11, time.time())))
            await self.host.settle()
            if not self.error:
                self._check(self)
            if self.dice.random() < 0.3:
                self.truth.draw(self.dice.uniform(8, 16))

    async def catch_up(self):
        """Run until the recorder compiles again, which it does not for a time twice."""
        await self.run(1)
        for _ in range(12):
            newest = max(self.host.rows(TOTAL, "statistics_short_term"), default=0)
            if 0 < self.now() - newest - PERIOD < PERIOD:
                return
            await self.run(1)

    def set_clock(self, error):
        self.tell("the clock is off by", round(error))
        now, self.error = self.now(), error
        self.clock.set_wall(utc(now + error))
        self._clock_jumps()

    def _clock_jumps(self):
        """One jump may be taken for the correction of the last."""
        self._jumped = min(self._jumped, self.truth.readings[-1])
        self.disturbed.append((self._jumped, self.now()))

    async def go_on(self):
        """Have one thing happen, and run on."""
        dice, began, wrong = self.dice, self.now(), self.error
        happenings = {
            self.absence: 9,
            self.counter_is_set: 2,
            self.wrong_readings: 2,
            self.clock_steps: 2,
            self.recorder_stops: 1,
            self.purge: 1,
            self.back_up: 2 * (not self._backup and not wrong),
            self.adjust: 3 * (not wrong),
            self.fill: 3 * bool(self.truth.meter.log.enabled and not wrong),
        }
        (happening,) = dice.choices(list(happenings), list(happenings.values()))
        if await happening() or wrong:
            self.disturbed.append((began, self.now()))
        if self.error:
            await self.run(dice.randint(0, 3))
            if wrong or dice.random() < 0.7:
                await self.put_right()
            self.disturbed.append((began, self.now()))
        await self.run(dice.randint(0, 2))
        if not self.error and dice.random() < 0.6:
            await self.answer()

    async def put_right(self):
        """A clock that is wrong from one start to the next cannot be noticed."""
        if self.error:
            await self.poll()
            self.clock.skip(5)
            self.set_clock(0)
            self.clock.skip(5)
            await self.poll()

    # What happens. Each tells whether it may cost a measured quarter-hour.

    def _change_counter(self, *, swap):
        truth = self.truth
        how = self.dice.choice(["reset", "preset", *["swap"] * 2 * swap])
        self.tell(how, "from", round(truth.shown(self.now()), 2))
        if how == "swap" and truth.has_spare and self.dice.random() < 0.5:
            self.tell("back")
            self.disturbed.append((truth.taken_out - 2 * HOUR, self.now()))
            self.bus.devices[1] = truth.fit_the_last_again()
        elif how == "swap":
            self.bus.devices[1] = truth.fit(next(self.counts))
        # A count that is still low cannot be told from the next one.
        elif how == "reset" and truth.shown(self.now()) > 800:
            truth.set(0)
        else:
            truth.set(next(self.counts))

    async def counter_is_set(self):
        self.clock.skip(self.dice.uniform(1, 200))
        await self.poll()
        self.clock.skip(5)
        self._change_counter(swap=False)
        self.clock.skip(5)
        await self.poll()
        return True

    async def wrong_readings(self):
        counter, right = self.truth.counter, self.truth.shown(self.now())
        value, polls = self.dice.choice(
            [(0, 1), (0, 5), (right + 655.36, 2), (right / 10, 1), (777_777.77, 4)]
        )
        self.clock.skip(self.dice.uniform(1, 200))
        await self.poll()
        self.tell("reads", round(value, 2), polls, "times")
        counter.wrong = self.now(), value % TOP
        for _ in range(polls):
            self.clock.skip(10)
            await self.poll()
        counter.wrong = None
        self.clock.skip(10)
        await self.poll()
        return True

    async def clock_steps(self):
        if not self.error:
            await self.poll()
            self.clock.skip(5)
            self.set_clock(self.dice.choice([-1, 1]) * self.dice.uniform(60, 3000))
            self.clock.skip(5)
            await self.poll()
        return True

    async def absence(self):
        dice, host = self.dice, self.host
        how = dice.choice(["line", "sleep", "stop", "stop", "kill", "kill", "kill"])
        if self._backup and not self.error and dice.random() < 0.6:
            how = "restore"
        self.clock.skip(dice.uniform(1, 250))
        await self.poll()
        self.clock.skip(dice.uniform(0, 9))
        seconds = dice.choice([40, 400, 2400, 2400, 6000]) * dice.uniform(0.7, 1.3)
        self.tell(how, "for", round(seconds))
        if how == "line":
            self.bus.dead.add(1)
            await self.poll()
        elif how != "sleep":
            await self._go_down(how)
        stopped = time.time()
        # Far more than the circuit is known for, so that it is asked about.
        if surge := (seconds > 1000 and dice.random() < 0.35):
            self.tell("a surge")
            self.truth.draw(120, after=60)
        await self._pass(how, seconds / 2)
        if dice.random() < 0.3:
            self._change_counter(swap=True)
        await self._pass(how, seconds / 2)
        if surge:
            self.truth.draw(12)
        self.bus.dead.clear()
        if host.hass is None:
            await self._come_up(stopped)
        await self.poll()
        return True

    async def _pass(self, how, seconds):
        if how == "line":
            await self.run(max(round(seconds / PERIOD), 1))
        elif how == "sleep":
            self.clock.set_wall(utc(time.time() + seconds))
            self._clock_jumps()
        else:
            self.clock.skip(seconds)

    async def _go_down(self, how):
        dice, host = self.dice, self.host
        await host.settle()
        killed = host.copy("killed") if how == "kill" else None
        await host.stop()
        if killed:
            host.put_back(killed)
            self.truth.forget_readings(self.now() - QUARTER - PERIOD)
            self.disturbed.append((self.now() - QUARTER - PERIOD, self.now()))
        elif how == "restore":
            (copy, made, adjusted, inherited), self._backup = self._backup, None
            only = dice.choice(["", "", DATABASE, JOURNAL])
            self.tell("restores", only or "all")
            host.put_back(copy, only)
            if only != JOURNAL:
                self.adjusted, self.inherited = adjusted, inherited
            if only != DATABASE:
                self.truth.forget_readings(made - QUARTER)
                self.disturbed.append((made - QUARTER, self.now()))
            if only == JOURNAL:
                self.forgotten.append((made - QUARTER, self.now()))
        if how != "restore" and dice.random() < 0.15:
            self.tell("a new database")
            host.put_back(None, DATABASE)
            self.adjusted, self.inherited = {}, {}

    async def _come_up(self, stopped):
        if self.dice.random() < 0.6:
            self.tell("reboots")
            self.clock.reboot()
            self.bus = self.port.bus = Bus(self.bus.devices)
            self.port.left_at = -HOUR
            self._clock_jumps()
            # With no clock of its own, it goes on from the time at which it stopped.
            if time.time() - stopped > 600 and self.dice.random() < 0.3:
                self.set_clock(stopped + 150 - self.now())
        if self.dice.random() < 0.25:
            self.tell("the meter does not answer yet")
            self.bus.dead.add(1)
        await self.host.start()
        await self.run(self.dice.randint(1, 3) * len(self.bus.dead))
        self.bus.dead.clear()

    async def recorder_stops(self):
        periods, call = self.dice.randint(1, 9), self.host.hass.services.async_call
        self.tell("the recorder stops for", periods)
        await call("recorder", "disable", blocking=True)
        await self.run(periods)
        await call("recorder", "enable", blocking=True)

    async def purge(self):
        self.tell("purges")
        await self.host.hass.services.async_call(
            "recorder", "purge", {"keep_days": 0}, blocking=True
        )
        await self.host.settle()

    async def back_up(self):
        self.tell("backs up")
        copy = await self.host.back_up()
        self._backup = copy, self.now(), dict(self.adjusted), dict(self.inherited)

    async def adjust(self):
        if hours := [t for t in self.host.rows(TOTAL) if t + HOUR > self.began]:
            hour, kwh = self.dice.choice(hours), self.dice.choice([500, -3.5, -200])
            self.tell("adjusts", f"{utc(hour):%H:%M}", "by", kwh)
            self.host.recorder.async_adjust_statistics(TOTAL, utc(hour), kwh, "kWh")
            self.adjusted[hour] = self.adjusted.get(hour, 0) + kwh
            await self.host.settle()

    async def fill(self):
        for action in self.dice.choices(["backfill", "undo_backfill"], k=2):
            data = {"days": 1} if action == "backfill" else {}
            try:
                self.tell(action, await self.host.act(action, **data))
            except HomeAssistantError as refusal:
                if refusal.translation_key != "nothing_to_undo":
                    raise
            await self.host.settle()

    async def answer(self):
        """Answer each question as one who knows what happened."""
        flows = repairs_flow_manager(self.host.hass)
        questions = self.host.meter.totals.questions.open()
        for notice in self.host.notices:
            if question := questions.get(notice.issue_id):
                doubt = question[0][1]
                true = self.truth.used(doubt.start - HOUR, doubt.end + HOUR)
                answer = "used" if 0 < doubt.amount <= true else "other_meter"
                self.tell("answers", answer, "about", doubt.amount)
                menu = await flows.async_init(
                    DOMAIN, data={"issue_id": notice.issue_id}
                )
                await flows.async_configure(menu["flow_id"], {"next_step_id": answer})
                await self.host.settle()
