"""A simulated Entes MPR60S. Section numbers are its Modbus manual's."""

from .meter import Mpr60s
from .modbus import LOG_REPLIES, Mpr60sModbus
from .settings import MODELS

__all__ = ["LOG_REPLIES", "MODELS", "Mpr60s", "Mpr60sModbus"]
