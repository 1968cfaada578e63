"""The Mitsubishi ME96, after its Modbus manual LSPM0075H, whose sections are cited."""

from .meter import Me96
from .modbus import Me96Modbus, ethernet_port
from .models import MODELS, Model, Wiring

__all__ = ["MODELS", "Me96", "Me96Modbus", "Model", "Wiring", "ethernet_port"]
