"""A float's coarse steps are neither glitches nor demand."""

from homeassistant.helpers import issue_registry as ir
import pytest

from meterlab import makers
from tests.reports.site import PEAK, at, just_before_eight

pytestmark = just_before_eight


# Each passes a power of two, from where it moves by 0.25 kWh: 1 kW over a window.
@pytest.mark.parametrize(
    ("name", "kwh"), [("SDM630", 2**21), ("UMG96RM", 2**31 / 1000)]
)
async def test_a_steady_load_is_a_steady_demand(site, name, kwh):
    site.draw(at(7), 1.3)
    simulated = makers.MODELS[name](name, load=site.load)
    simulated.preset(kwh - 0.6)
    await site.add(simulated)
    await site.run_until(at(9, 31))
    assert site.kw(PEAK) == 1.3
    used = float(site.meter["energy_import"]) - (kwh - 0.6)
    assert used == pytest.approx(2, abs=0.26)
    profile = await site.meter.act("load_profile", response=True, start=at(8))
    assert [row["quality"] for row in profile["intervals"]] == ["measured"] * 6
    assert not ir.async_get(site.hass).issues
