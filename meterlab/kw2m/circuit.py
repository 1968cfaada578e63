"""What one set of current transformers measures."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
import math
import re
from statistics import fmean

from meterlab.load import Load, harmonic_share

from .registers import CURRENTS, ENERGIES, HOUR_METERS, POWER_DEMANDS

# The manual does not say which of the three elements a wiring uses.
ELEMENTS = {
    "3P4W": ("l1", "l2", "l3"),
    "3P3W": ("l1", "l2", "l3"),
    "1P3W_1N2": ("l1", "l2"),
    "1P3W_1N3": ("l1", "l3"),
    "1P2W": ("l1",),
}

_HOUR = 3600
_DEMAND_TIME = 900
_TARIFF_SHARES = (0.1, 0.35, 0.4, 0.15)
_HOUR_SHARES = (0.7, 0.2, 0.1, 0.0)
_HARMONIC = re.compile(r"(.+)_harmonic_(\d+)_ratio")
_PEAK = re.compile(r"(.+)_demand_max(?:_month_(\d+)_t(\d?))?(_time)?")


def shown(seconds: float) -> datetime:
    """Give the date and time on a clock that has run for so long since 1970."""
    return datetime.fromtimestamp(int(seconds), UTC).replace(tzinfo=None)


class Circuit:
    """A load as the meter sees it. Tariffs T1 to T4 are the quarters of the day."""

    def __init__(self, load: Load, wiring: str, since: float, loads: int = 1) -> None:
        """Count and log from `since` on. On 1P2W each element may have a load."""
        self.load = load
        self.wiring = wiring
        self.since = self.logged_since = since
        self._elements = ELEMENTS["3P4W"][:loads] if loads > 1 else ELEMENTS[wiring]
        load.phases = len(self._elements)
        self._peaks = lru_cache(maxsize=32)(self._find_peaks)
        self._present = lru_cache(maxsize=1)(self._measure)

    def value(self, name: str, now: int, rate: float) -> float | datetime | None:
        """Give a value at a whole second, with `rate` for conversion values."""
        if match := _HARMONIC.fullmatch(name):
            thd = self._present(now).get(f"{match[1]}_thd", 0)
            return thd * harmonic_share(int(match[2]))
        if match := _PEAK.fullmatch(name):
            peaks = self._peaks(*self._period(match[2], now))
            value, when = peaks.get((match[1], match[3] or ""), (0, None))
            return when if match[4] else value
        if name.startswith("conversion_"):
            energy, _, tariff = name.replace("conversion", "energy").partition(
                "_tariff_"
            )
            share = _TARIFF_SHARES[int(tariff) - 1] if tariff else 1
            return self._present(now).get(energy, 0) * rate * share
        return self._present(now).get(name.removesuffix("_fine"), 0)

    def _measure(self, now: int) -> dict[str, float]:
        sample, elements = self.load.at(now), self._elements
        three_wire = self.wiring == "3P3W"
        values = {f"{k}_demand": v for k, v in self._demands(now).items()}

        def put(names: Sequence[str], mean: str, each: Sequence[float]) -> None:
            values.update(zip(names, each, strict=True))
            values[mean] = fmean(each)

        def split(name: str, total: float) -> None:
            values[name] = total
            for element, share in zip(elements, self.load.shares, strict=True):
                values[f"{name}_{element}"] = 0 if three_wire else total * share

        voltage_thd = [100 * ratio for ratio in sample.voltage_thd]
        current_thd = [100 * ratio for ratio in sample.current_thd]
        lines = ["l1_l2", "l2_l3", "l3_l1"]
        if len(elements) < 3:
            lines = {"l2": lines[:1], "l3": lines[2:]}.get(elements[-1], [])
        neutrals = [] if three_wire else [f"{element}_n" for element in elements]
        voltages = sample.voltages
        if self.wiring == "1P2W":
            neutrals, lines, voltages = neutrals[:1], [], voltages[:1]
        for kind, conductors, mean, levels, distortion in (
            ("voltage", neutrals, "l_n_average", voltages, voltage_thd),
            ("voltage", lines, "l_l_average", sample.line_voltages, voltage_thd),
            ("current", elements, "average", sample.currents, current_thd),
        ):
            if names := [f"{kind}_{conductor}" for conductor in conductors]:
                put(names, f"{kind}_{mean}", levels)
                if any(levels):
                    thds = [f"{name}_thd" for name in names]
                    put(thds, f"{kind}_{mean}_thd", distortion[: len(names)])
                    spread = max(levels) / fmean(levels) - 1
                    values[f"{kind}_unbalance"] = 100 * spread
        if self.wiring == "3P4W":
            values["current_n"] = sample.neutral_current

        active, apparent = sum(sample.active), sum(sample.apparent)
        split("active_power", active)
        split("reactive_power", sum(sample.reactive))
        split("apparent_power", apparent)
        for suffix in ("", *(f"_{element}" for element in elements)):
            values[f"frequency{suffix}"] = sample.frequency * any(sample.voltages)
            if values[f"apparent_power{suffix}"]:
                values[f"power_factor{suffix}"] = active / apparent
        for name, flowed in zip(ENERGIES, self._flowed(self.since, now), strict=True):
            split(name, flowed / 1000)
        shares = _HOUR_SHARES if values["apparent_energy"] else (0, 0, 1, 0)
        for name, share in zip(HOUR_METERS, shares, strict=True):
            values[name] = share * max(now - self.since, 0) / _HOUR
        return values

    def _flowed(self, start: float, end: float) -> tuple[float, ...]:
        """Give Wh, varh and VAh, in the order of the list."""
        energy = self.load.between(min(start, end), end)
        lag = energy.import_lag + energy.export_lag
        lead = energy.import_lead + energy.export_lead
        return energy.imported, lag, energy.apparent, energy.exported, lead

    def _demands(self, when: float) -> dict[str, float]:
        flowed = self._flowed(when - _DEMAND_TIME, when)
        powers = [energy * _HOUR / _DEMAND_TIME for energy in flowed]
        demands = dict(zip(POWER_DEMANDS, powers, strict=True))
        amperes = demands["apparent_power"] / (self.load.voltage or math.inf)
        shares = dict(zip(self._elements, self.load.shares, strict=True))
        return demands | {n: amperes * shares.get(n[-2:], 0) for n in CURRENTS}

    def _period(self, month: str | None, now: int) -> tuple[int, int]:
        """Give the hours to search: a week tells all, since the load repeats."""
        start, end = self.logged_since, float(now)
        if month:
            offset = self.load.utc_offset
            today = shown(now + offset)
            year = today.year - (int(month) > today.month)
            first = datetime(year, int(month), 1, tzinfo=UTC)
            following = (first + timedelta(days=31)).replace(day=1)
            start = max(start, first.timestamp() - offset - 1)
            end = min(end, following.timestamp() - offset - 1)
        hour = int(start // _HOUR) + 1
        return hour, min(int(end // _HOUR), hour + 7 * 24 - 1)

    def _find_peaks(
        self, first: int, last: int
    ) -> dict[tuple[str, str], tuple[float, datetime | None]]:
        peaks: dict[tuple[str, str], tuple[float, datetime | None]] = {}
        for hour in range(first, last + 1):
            when = shown(hour * _HOUR + self.load.utc_offset)
            for name, value in self._demands(hour * _HOUR).items():
                for key in ((name, ""), (name, str(when.hour // 6 + 1))):
                    if value > peaks.get(key, (0, None))[0]:
                        peaks[key] = value, when
        return peaks
