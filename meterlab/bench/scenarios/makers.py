"""A sweep of eight makers' meters on one line, beside Home Assistant's own modbus."""

import asyncio
from collections.abc import Collection
import json
from statistics import fmean
from typing import NamedTuple

from meterlab import makers
from meterlab.bench.arithmetic import sweep
from meterlab.bench.figures import Figure
from meterlab.bench.floors import least_time, modbus_read
from meterlab.bench.line import Line, after
from meterlab.bench.trial import Trial
from meterlab.bus import Exchange

_SIZES = {"int16": 1, "uint16": 1, "uint64": 4, "int64": 4, "float64": 4}


class Row(NamedTuple):
    """Neighbouring values that share a type, a unit and a factor."""

    address: int
    values: int = 1
    type: str = "float32"

    @property
    def registers(self) -> list[range]:
        """Give each value's registers."""
        size = _SIZES.get(self.type, 2)
        starts = range(self.address, self.address + size * self.values, size)
        return [range(start, start + size) for start in starts]


class Meter(NamedTuple):
    """A meter's default values by its register list, not by its meter file."""

    # A request may bridge the gaps within one table.
    tables: list[list[Row]]
    limit: int = 125
    # Seconds of silence that its manual asks for after a reply.
    pause: float = 0
    input_type: str = "holding"

    @property
    def rows(self) -> list[Row]:
        """Give the rows of all its tables."""
        return [row for table in self.tables for row in table]

    @property
    def floor(self) -> float:
        """Give the least seconds in which its values can be read."""
        return sum(
            least_time(
                [value for row in table for value in row.registers],
                lambda size: modbus_read(size) + self.pause,
                self.limit,
            )
            for table in self.tables
        )


def _rows(*rows: int | tuple[int, int], kind: str = "float32") -> list[Row]:
    return [Row(*((row, 1) if isinstance(row, int) else row), kind) for row in rows]


METERS = {
    "SDM630": Meter(
        [_rows((0, 3), (6, 3), (0x0C, 3), 0x34, 0x38, 0x3C, 0x3E, 0x46, (0x48, 2))],
        limit=80,
        input_type="input",
    ),
    "EM340": Meter(
        [
            _rows(
                (0, 3), (0x0C, 3), (0x12, 3), 0x28, 0x2A, 0x2C, 0x34, 0x4E, kind="int32"
            )
            + _rows(0x31, 0x33, kind="int16")
        ],
        limit=20,
        pause=0.04,
    ),
    "DTSU666": Meter(
        [
            _rows(0x101E, 0x1028),
            _rows((0x2006, 3), (0x200C, 3), (0x2012, 4), 0x201A),
            _rows(0x202A),
            _rows(0x2044),
        ]
    ),
    "B23": Meter(
        [
            _rows((0x5000, 2), kind="uint64"),
            _rows((0x5B00, 3), (0x5B0C, 3), (0x5B14, 4), 0x5B1C, 0x5B24, kind="int32")
            + _rows(0x5B2C, 0x5B3A, kind="int16"),
        ]
    ),
    "PM5300": Meter(
        [
            _rows((2999, 3), (3027, 3), (3053, 4), 3067, 3075, 3083, 3109),
            _rows((3203, 2), kind="int64"),
        ]
    ),
    "PAC2200": Meter(
        [
            _rows((1, 3), (13, 3), (25, 3), 55, 63, 65, 67, 69),
            _rows((801, 4), kind="float64"),
        ]
    ),
    "UMG96RM": Meter(
        [_rows((19000, 3), (19012, 3), (19020, 4), 19034, 19042, 19050, 19068, 19076)]
    ),
    "WE-517": Meter(
        [
            _rows((0x0E, 3), 0x14, (0x16, 3), (0x1C, 4), 0x24, 0x2C, 0x34),
            _rows(0x108, 0x110),
        ]
    ),
}


class MixedLine(Line):
    """One meter of each make."""

    def __init__(self, count: int) -> None:
        """Take the first few makes."""
        names = dict(enumerate(list(METERS)[:count], 1))
        super().__init__({u: makers.MODELS[n](n, seed=u) for u, n in names.items()})
        self.meters = {unit: METERS[name] for unit, name in names.items()}

    async def mixed_sweep(self, seconds: float) -> float:
        """Give the mean over the meters of the time between reads of their values."""
        with self.watch() as reads:
            return await after(
                seconds,
                lambda: fmean(
                    sweep(reads, [unit], [row.address for row in meter.rows])
                    for unit, meter in self.meters.items()
                ),
            )

    def tuned_yaml(self) -> str:
        """Give a hub with one request for each row, and no wait between messages."""
        sensors = [
            {
                "name": f"yaml {unit} {row.address}",
                "unique_id": f"{unit}_{row.address}",
                "device_address": unit,
                "input_type": meter.input_type,
                "address": row.address,
                "data_type": row.type,
                "virtual_count": row.values - 1,
                "scan_interval": 1,
            }
            for unit, meter in self.meters.items()
            for row in meter.rows
        ]
        hub = {"name": "bench", "type": "rtuovertcp", "message_wait_milliseconds": 0}
        return f"modbus: {json.dumps([{**hub, **self.fields, 'sensors': sensors}])}\n"

    def _registers(self, exchange: Exchange) -> Collection[int]:
        # An Eastron's settings have the same addresses as its values.
        function = 0x04 if self.meters[exchange.unit].input_type == "input" else 0x03
        count = exchange.quantity if exchange.function == function else 0
        return range(exchange.address, exchange.address + count)


async def run(trial: Trial) -> list[Figure]:
    """Measure two processes at once."""
    ours, theirs = MixedLine(trial.size.few), MixedLine(trial.size.few)
    await trial.open(ours)
    await trial.open(theirs)
    site = await trial.site()
    await site.add("mixed", ours, scan_interval=1)
    await site.all_read()
    await trial.site(theirs.tuned_yaml())
    await trial.quiet()
    swept, tuned = await asyncio.gather(
        *(line.mixed_sweep(2 * trial.size.window) for line in (ours, theirs))
    )
    floor = sum(meter.floor for meter in ours.meters.values())
    of = f"{len(ours.meters)} makers:"
    return [
        Figure(f"{of} floor", floor, "s"),
        Figure(f"{of} sweep", swept, "s"),
        Figure(f"{of} sweep / floor", swept / floor, most=1.1),
        Figure(f"{of} tuned YAML", tuned, "s"),
        Figure(f"{of} tuned YAML / sweep", tuned / swept, least=1),
    ]
