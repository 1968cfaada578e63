"""A MELSEC PLC with CC-Link meters, after the meters' CC-Link programming manuals."""

from .me96 import Me96Station
from .me110 import Me110Station
from .plc import Plc

__all__ = ["Me96Station", "Me110Station", "Plc"]
