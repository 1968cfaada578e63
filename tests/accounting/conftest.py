import pytest


@pytest.fixture(autouse=True)
def _quick_set_up(few_entities):
    pass
