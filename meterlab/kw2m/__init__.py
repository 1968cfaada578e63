"""A simulated Panasonic KW2M-A or KW2M-X, from its protocol manual."""

from .faces import Kw2mMewtocol, Kw2mModbus, ethernet_port
from .meter import Kw2m

__all__ = ["Kw2m", "Kw2mMewtocol", "Kw2mModbus", "ethernet_port"]
