"""A counter and its account, with no Home Assistant."""

from decimal import Decimal
import weakref

from custom_components.panel_meter.journal.account import Account
from custom_components.panel_meter.journal.bookkeeper import Bookkeeper
from custom_components.panel_meter.journal.entries import Quality
from custom_components.panel_meter.journal.file import File, decode, encode
from custom_components.panel_meter.journal.profile import Profile
from custom_components.panel_meter.journal.refined import Refined
from custom_components.panel_meter.journal.total import Evidence, Sample
from custom_components.panel_meter.meters.points import Reading

HOUR = 3600
DAY = 24 * HOUR
# A whole hour.
START = 1_800_000_000
ROUTINE = ("start", "absence", "leap")


class Counter:
    """It is polled every ten seconds, on a circuit that draws `power` kW."""

    def __init__(self, max_rate=200, resolution="0.01", wrap=1_000_000, power=30):
        self.max_rate, self.resolution, self.wrap = max_rate, resolution, wrap
        self.power = power
        self.now, self.tick = START - 10, 0
        self.kinds, self.shown = [], []
        self.file = File(None)
        weakref.finalize(self, self.file.close)
        self.keeper = Bookkeeper("c", Account(intervals=True, refined=Refined()))

    @property
    def total(self):
        return self.keeper.account.total

    @property
    def doubts(self):
        return self.keeper.account.doubts

    @property
    def booked(self):
        return float(self.shown[-1] - self.shown[0])

    def wait(self, seconds):
        self.now, self.tick = self.now + seconds, self.tick + seconds

    def read(self, *values, every=10):
        """Return what is shown after the last value. No total may ever fall."""
        for value in values:
            self.wait(every)
            rate = self.max_rate and Decimal(self.max_rate)
            digits = Decimal(self.resolution), Decimal(self.wrap)
            reading = Reading(Decimal(str(value)), *digits, rate)
            self.keeper.take(
                Sample(self.now, self.tick, reading, self.power), Evidence()
            )
            news, self.keeper.news = self.keeper.news, []
            self.kinds += [e.kind for e in news if e.kind not in ROUTINE]
            if (total := self.keeper.value) is not None:
                assert not self.shown or total >= self.shown[-1]
                self.shown.append(total)
        return None if total is None else float(total)

    def stored(self):
        return encode(self.keeper.account)

    def restart(self, after=0, stored=None):
        self.enter()
        self.keeper = Bookkeeper("c", decode(Account, stored or self.stored()))
        self.wait(after)

    def enter(self):
        changes, self.keeper.changes = self.keeper.changes, []
        for change in changes:
            change(self.file)
        self.file.latest["c"] = self.keeper.account.time, float(self.total.value)

    def profile(self, start, end):
        self.enter()
        return Profile.read(self.file, "c", START + start, START + end, demand=True)

    def quarters(self, start, end):
        """Give each quarter-hour's quality and kWh."""
        profile = self.profile(start, end)
        labels = [Quality(quality).label for quality in profile.qualities()]
        return list(zip(labels, (round(use, 2) for use in profile.uses()), strict=True))
