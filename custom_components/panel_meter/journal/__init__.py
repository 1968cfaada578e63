"""What each meter read, and when. Imports no Home Assistant.

Times are seconds since 1970. Energy is in kWh or kvarh, and power in kW.
"""
