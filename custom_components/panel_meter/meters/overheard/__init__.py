"""Meters on Modbus RTU, known only from their replies to another master."""
