"""An ME96's counters, in millionths of a kWh, kvarh, kVAh, kg or hour."""

from bisect import bisect_right
from typing import NamedTuple

from meterlab.load import Load

MICRO = 10**6
ENERGIES = {
    "energy_import": "imported",
    "energy_export": "exported",
    "reactive_energy_import_lag": "import_lag",
    "reactive_energy_export_lag": "export_lag",
    "reactive_energy_import_lead": "import_lead",
    "reactive_energy_export_lead": "export_lead",
    "apparent_energy": "apparent",
}
PERIODS = ("energy_period_1", "energy_period_2", "energy_period_3")
HOURS = ("operating_time_1", "operating_time_2")


class _Run(NamedTuple):
    since: float
    start: int
    gain: float


class Counter:
    """A count that follows the load, and remembers its past for the log."""

    def __init__(self, name: str, load: Load, since: float, gain: float = 1) -> None:
        self._source = None if name in HOURS else ENERGIES.get(name, "imported")
        self._load = load
        self._runs = [_Run(since, 0, gain)]

    def at(self, when: float) -> int:
        """The count at a time."""
        index = bisect_right(self._runs, when, key=lambda run: run.since)
        since, count, gain = self._runs[max(index - 1, 0)]
        if self._source:
            flow: float = getattr(self._load.between(since, when), self._source) / 1000
        else:
            flow = (when - since) / 3600
        return max(count + round(flow * gain * MICRO), 0)

    def set(
        self, now: float, count: int | None = None, gain: float | None = None
    ) -> None:
        """From now on, start from another count, or count at another rate."""
        run = _Run(
            now,
            self.at(now) if count is None else count,
            self._runs[-1].gain if gain is None else gain,
        )
        self._runs = [*(old for old in self._runs if old.since < now), run]

    def rewrite(self, now: float, count: int) -> None:
        """Make it as if the load alone had brought the count to this."""
        self._runs = [_Run(now, count, self._runs[-1].gain)]
