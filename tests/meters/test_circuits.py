from types import SimpleNamespace

from custom_components.panel_meter.meters.circuits import circuits_of, read_snapshot
from custom_components.panel_meter.meters.installation import check
from tests.catalogue import meters

RESISTIVE = {"voltage": 230, "current": 20, "active_power": 4600, "power_factor": 1}


async def read(keys):
    def value(key):
        known = (v for name, v in RESISTIVE.items() if f"_{name}" in f"_{key}")
        return next(known, 0)

    return {key: value(key) for key in keys}


async def test_every_circuit_of_every_model_and_wiring_gives_what_the_check_needs():
    for _, driver in meters():
        stand_in = SimpleNamespace(
            profile=driver.profile, points=driver.points, read=read
        )
        parts = circuits_of(driver.points)
        assert parts[0] is None
        for part in parts:
            result = check([await read_snapshot(stand_in, part)], False)
            three_wire = driver.profile.wiring not in {"3p4w", "1p2w"}
            assert result.verdict == "sound" or (
                three_wire and [fact.kind for fact in result.facts] == ["three_wire"]
            ), (driver.profile, part, result)
