import logging

import pytest

from tests.recording import ENERGY_ONLY

pytest.register_assert_rewrite("tests.accounting.backfill.site")

from tests.accounting.backfill.site import Site  # noqa: E402


@pytest.fixture
async def site(freezer, recorder_mock, rig, hass_storage):
    await rig.hass.config.async_set_time_zone("UTC")
    return Site(rig, freezer, hass_storage)


@pytest.fixture
def recorder_config(caplog):
    # The test plugin has every statement logged, which takes longer than running it.
    caplog.set_level(logging.WARNING, "sqlalchemy.engine")
    return ENERGY_ONLY
