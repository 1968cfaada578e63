"""What is taken for an ME96, and what is not."""

import pytest

from meterlab.me96 import Me96, Me96Modbus
from meterlab.strangers import one_word
from tests.rig import form_for


async def recognised(rig, device):
    kind, fields = form_for(await rig.serve({1: device}))
    result = await rig.submit(kind, fields | {"addresses": "1"})
    return result["step_id"] == "confirm"


@pytest.mark.parametrize("word", [0x0004, 0x021B])
async def test_a_device_that_repeats_a_wiring_or_model_code_is_a_stranger(rig, word):
    assert not await recognised(rig, one_word(word))


@pytest.mark.parametrize(
    ("model", "registers", "missing"),
    [
        ("ME96SSHB", {0x02FB: 0x0218}, ()),
        ("ME96SSHB", {0x0207: 0, 0x0208: 0}, ()),
        ("ME96SSHB", {0x02F2: 9}, ()),
        ("ME96SSHB", {0x02F5: 0, 0x02FA: 0}, ()),
        ("ME96SSHB", {}, (0x02F4,)),
        ("ME96NSR", {0x0200: 1}, ()),
        ("ME96NSR", {0x0316: 2300}, ()),
        ("ME96NSR", {}, (0x0252,)),
    ],
    ids=[
        "code",
        "rating",
        "factor",
        "zeros",
        "no factor",
        "wiring",
        "frequency",
        "map",
    ],
)
async def test_a_near_miss_is_a_stranger(rig, model, registers, missing):
    face = Me96Modbus(Me96(model))
    assert await recognised(rig, face)
    face.registers.update(registers)
    face.missing.update(missing)
    assert not await recognised(rig, face)
