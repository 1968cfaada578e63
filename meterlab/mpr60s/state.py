"""A stretch of time in which nothing on the meter was changed."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
import math
from statistics import fmean

from meterlab.load import Load

from .channels import CLOCK, COUNTERS, EXTREMES, ROWS

EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class State:
    """Gives every value at any instant, so that logs need not be kept up."""

    load: Load
    since: float
    shown: float
    """The meter's clock at `since`, in seconds from 1970, and how fast it runs."""
    rate: float
    settings: Mapping[str, int]
    fitted: tuple[float, float]
    """The ratios of the transformers that are really there."""
    counts: Mapping[str, float]
    """The counters at `since`, in kWh and kvarh."""
    pins: Mapping[str, float]
    demand_since: float = -math.inf

    @property
    def ratios(self) -> tuple[float, float]:
        """The CT and VT ratios that are set."""
        return self.settings["ct_ratio"], self.settings["vt_ratio"] / 10

    def seconds(self, when: float) -> float:
        """The meter's clock at a true time."""
        return self.shown + (when - self.since) * self.rate

    def time(self, when: float) -> datetime:
        """What the meter's clock shows at a true time."""
        return EPOCH + timedelta(seconds=round(self.seconds(when), 3) // 1)

    def counters(self, when: float) -> dict[str, float]:
        """The counters in kWh and kvarh, before they wrap."""
        flowed = self.load.between(self.since, when)
        gain = math.prod(self.ratios) / math.prod(self.fitted) / 1000
        added = (
            flowed.imported,
            flowed.exported,
            flowed.import_lag + flowed.export_lag,
            flowed.import_lead + flowed.export_lead,
        )
        return {
            name: self.pins.get(name, self.counts[name] + gain * more)
            for name, more in zip(COUNTERS, added, strict=True)
        }

    def values(self, when: float) -> dict[str, float]:
        """Every row. An extreme is the present value, and the relays are off."""
        ct, vt = self.ratios
        gains = ct / self.fitted[0], vt / self.fitted[1]
        values = {
            name: value * ROWS[name].ratio(*gains)
            for name, value in self._measure(when).items()
        }
        values |= self.pins
        for name in EXTREMES:
            values.setdefault(name, values[name.rpartition("_")[0]])
        unit = 1000 if self.settings["mega"] else 1
        for name, count in self.counters(when).items():
            values[name] = round(count, 6) // unit % 100_000_000
        time = self.time(when)
        values |= {name: getattr(time, name) % 100 for name in CLOCK}
        return values | {"ct_ratio": ct, "vt_ratio": vt, "io": 0}

    def short(self, values: Mapping[str, float], name: str, half: int = 0) -> int:
        """A register of 3.10, signed where the row is."""
        if name in COUNTERS:
            return divmod(int(values[name]), 10000)[1 - half]
        unit = ROWS[name]
        raw = round(values[name] / unit.ratio(*self.ratios) * unit.short)
        return max(-0x8000, min(raw, 0x7FFF)) if unit.signed else min(raw, 0xFFFF)

    def _measure(self, when: float) -> dict[str, float]:
        load, sample = self.load, self.load.at(when)
        window = 60 * self.settings["demand_time"]
        flowed = load.between(min(max(when - window, self.demand_since), when), when)
        hourly = 3600 / window
        active, apparent = sum(sample.active), sum(sample.apparent)
        values = {
            "current_total": sum(sample.currents),
            "current_n": 0 if self.settings["wiring"] else sample.neutral_current,
            "voltage_ln": fmean(sample.voltages),
            "voltage_ll": fmean(sample.line_voltages),
            "frequency": sample.frequency if load.voltage else 0,
            "active_power": active,
            "reactive_power": sum(sample.reactive),
            "apparent_power": apparent,
            "power_factor": active / apparent if apparent else 0,
            "thd_v": 100 * fmean(sample.voltage_thd),
            "thd_i": 100 * fmean(sample.current_thd),
            "demand_active_power": hourly * (flowed.imported - flowed.exported),
            "demand_reactive_power": hourly * (sum(flowed[2:4]) - sum(flowed[4:6])),
            "demand_apparent_power": hourly * flowed.apparent,
            "demand_current_total": 0,
        }
        for n, share in enumerate(load.shares):
            phase, volts = n + 1, sample.voltages[n]
            demand = hourly * flowed.apparent * share / volts if volts else 0
            cos = sample.active[n] / sample.apparent[n] if apparent else 0
            values["demand_current_total"] += demand
            values |= {
                f"voltage_l{phase}_n": volts,
                f"voltage_l{phase}_l{phase % 3 + 1}": sample.line_voltages[n],
                f"current_l{phase}": sample.currents[n],
                f"active_power_l{phase}": sample.active[n],
                f"reactive_power_l{phase}": sample.reactive[n],
                f"apparent_power_l{phase}": sample.apparent[n],
                f"power_factor_l{phase}": cos / math.hypot(1, sample.current_thd[n]),
                f"cos_l{phase}": cos,
                f"thd_v{phase}": 100 * sample.voltage_thd[n],
                f"thd_i{phase}": 100 * sample.current_thd[n],
                f"demand_current_l{phase}": demand,
            }
        return values
