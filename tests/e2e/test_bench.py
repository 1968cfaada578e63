"""The benchmark in miniature. Its figures mean nothing at this size."""

import math
import sys

import pytest

from meterlab.bench.run import run_scenarios
from meterlab.bench.trial import Size

TINY = Size(
    few=2,
    full=3,
    stations=2,
    settle=0,
    window=2,
    soak_lines=1,
    soak_meters=2,
    soak_exchanges=200,
)


@pytest.mark.e2e
@pytest.mark.timeout(600)
async def test_scenarios_take_their_figures(socket_enabled):
    names = ["families", "cclink", "scan", "soak"]
    outcomes = await run_scenarios(names, TINY, sys.executable, print)
    assert {name: o.error for name, o in outcomes.items()} == dict.fromkeys(names)
    figures = {f.name: f for outcome in outcomes.values() for f in outcome.figures}
    assert all(math.isfinite(figure.value) for figure in figures.values())
    # No load on the machine can make a sweep faster than its wire.
    assert figures["KW2M, 2 meters: sweep / floor"].value >= 1
    assert figures["Replies spoiled"].value > 0
    assert figures["Wrong values shown"].value == 0
