"""Sweeps of 8 KW2Ms on Modbus and on MEWTOCOL, and of 8 MPR60Ss."""

import asyncio

from meterlab.bench import floors
from meterlab.bench.figures import Figure
from meterlab.bench.line import Line
from meterlab.bench.trial import Trial
from meterlab.kw2m import Kw2m, Kw2mMewtocol, Kw2mModbus
from meterlab.mpr60s import Mpr60s, Mpr60sModbus


async def run(trial: Trial) -> list[Figure]:
    """Measure three serial lines of one process."""
    units = range(1, trial.size.few + 1)
    kw2m = Line({u: Kw2mModbus(Kw2m(seed=u)) for u in units}, "modbus_serial")
    mewtocol = Line({u: Kw2mMewtocol(Kw2m(seed=u)) for u in units}, "mewtocol_serial")
    mpr60s = Line({u: Mpr60sModbus(Mpr60s(seed=u)) for u in units}, "modbus_serial")
    cases = {
        "KW2M": (kw2m, floors.KW2M, floors.KW2M_FLOOR),
        "MEWTOCOL": (mewtocol, floors.KW2M, floors.MEWTOCOL_FLOOR),
        "MPR60S": (mpr60s, floors.MPR60S, floors.MPR60S_FLOOR),
    }
    site = await trial.site()
    for name, (line, _, _) in cases.items():
        await site.add(name.lower(), await trial.open(line), scan_interval=1)
    await site.all_read()
    await trial.quiet()
    seconds = 2 * trial.size.window
    sweeps = await asyncio.gather(
        *(line.sweep(seconds, values) for line, values, _ in cases.values())
    )
    figures = []
    for (name, (_, _, floor)), sweep in zip(cases.items(), sweeps, strict=True):
        of = f"{name}, {len(units)} meters:"
        figures += [
            Figure(f"{of} floor", len(units) * floor, "s"),
            Figure(f"{of} sweep", sweep, "s"),
            Figure(f"{of} sweep / floor", sweep / len(units) / floor, most=1.15),
        ]
    return figures
