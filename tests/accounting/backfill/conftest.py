import pytest

pytest.register_assert_rewrite("tests.accounting.backfill.site")

from tests.accounting.backfill.site import recorder_config, site  # noqa: E402, F401
