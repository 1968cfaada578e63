"""A MELSEC PLC with CC-Link meters, after the meters' CC-Link programming manuals."""

from .machines import Drive, IoBlock
from .me96 import Me96Station
from .me110 import Me110Station
from .plc import Plc
from .program import Program

__all__ = ["Drive", "IoBlock", "Me96Station", "Me110Station", "Plc", "Program"]
