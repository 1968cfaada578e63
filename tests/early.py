"""Loaded before Home Assistant's test plugin, so that its imports gain too."""

import ctypes
import gc
import os
import platform
import struct
import sys

from mashumaro.config import BaseConfig

# The plugin collects after each module anyway.
gc.set_threshold(1_000_000)
# Or the Supervisor's client compiles a parser for each of its messages.
BaseConfig.lazy_compilation = True

# Linux gives busy processes turns of a millisecond or two, and each turn begins with a
# cold cache. From 6.12 on, a process may ask for longer ones, which its children keep.
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}.get(platform.machine())
_TURN_NS = 15_000_000
if sys.platform == "linux" and _SCHED_SETATTR:
    _attr = struct.pack(
        "IIQiIQQQ", 48, os.SCHED_OTHER, 0, os.nice(0), 0, _TURN_NS, 0, 0
    )
    ctypes.CDLL(None).syscall(_SCHED_SETATTR, 0, _attr, 0)


def pytest_sessionfinish():
    """Or pytest, and then Python, go through all that is left several times more."""
    gc.collect()
    gc.freeze()
