"""What Modbus and MEWTOCOL lines do alike: scanning, and reading registers safely."""
