"""Loaded before Home Assistant's test plugin, so that its imports gain too."""

import gc

from mashumaro.config import BaseConfig

# The plugin collects after each module anyway.
gc.set_threshold(1_000_000)
# Or the Supervisor's client compiles a parser for each of its messages.
BaseConfig.lazy_compilation = True


def pytest_sessionfinish():
    """Or pytest, and then Python, go through all that is left several times more."""
    gc.collect()
    gc.freeze()
