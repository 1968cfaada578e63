"""The Mitsubishi ME110SR-C, after its CC-Link programming manual."""
