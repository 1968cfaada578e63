"""Mitsubishi ME96. Section numbers are those of its Modbus manual, LSPM0075H."""
