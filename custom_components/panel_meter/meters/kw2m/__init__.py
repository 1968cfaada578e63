"""Panasonic KW2M-A and KW2M-X, on Modbus and MEWTOCOL."""
