"""The statement benchmark in miniature, which also follows the link without a login."""

import pytest

from meterlab.bench.run import run_scenarios
from meterlab.bench.trial import Size


@pytest.mark.e2e
@pytest.mark.bench
@pytest.mark.timeout(400)
@pytest.mark.parametrize("python", ["newest"], indirect=True)
async def test_a_real_home_assistant_states_a_year_and_serves_its_file(python):
    size = Size(full=2, lines=1, settle=0, window=0.2)
    outcomes = await run_scenarios(["statement"], size, python, print)
    figures, error = outcomes["statement"]
    assert error is None
    assert figures[0].name == "A year for 2 meters"
