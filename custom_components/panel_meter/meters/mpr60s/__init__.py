"""The Entes MPR60S. Section numbers are its Modbus manual's."""
