"""The benchmark in miniature. Its figures mean nothing at this size."""

import math
import sys

import pytest

from meterlab.bench.run import SCENARIOS, run_scenarios
from meterlab.bench.trial import Size

pytestmark = [
    pytest.mark.e2e,
    pytest.mark.bench,
    pytest.mark.timeout(600),
]

TINY = Size(
    few=2,
    full=3,
    lines=1,
    stations=2,
    settle=0,
    window=1,
    cycle=1,
    commands=2,
    endurance=3,
    recording=3,
    undisturbed=1,
    soak_lines=1,
    soak_meters=2,
    soak_exchanges=200,
)
# What no load on the machine can change. test_statement.py runs that scenario.
BOUNDS = {
    "sweep": {"2 meters: sweep / floor": 1, "2 meters: tuned YAML": 0.1},
    "makers": {"2 makers: sweep / floor": 1, "2 makers: tuned YAML": 0.1},
    "dead": {"Unavailable after": 1.5, "1 of 3: all unavailable after": 1.5},
    "response": {"Alarm changes timed": 2},
    "families": {"KW2M, 2 meters: sweep / floor": 1},
    "scan": {"Addresses 1-3, one meter of each brand": 0.1},
    "cclink": {},
    "listening": {"Soak: replies that counted": 30},
    "scale": {"From a restart to values from 3": 0.1},
    "soak": {"Replies spoiled": 1},
    "page": {"From the sidebar to 3 rows": 0.001},
    "endurance": {},
    "recorder": {},
    "journal": {"A meter's year": 1},
}


@pytest.mark.parametrize("name", [name for name in SCENARIOS if name != "statement"])
async def test_each_scenario_takes_its_figures(name):
    outcome = (await run_scenarios([name], TINY, sys.executable, print))[name]
    assert outcome.error is None
    figures = {figure.name: figure.value for figure in outcome.figures}
    assert figures and all(map(math.isfinite, figures.values()))
    for figure, least in BOUNDS[name].items():
        assert figures[figure] >= least, figure
    if name == "soak":
        assert figures["Wrong values shown"] == 0
