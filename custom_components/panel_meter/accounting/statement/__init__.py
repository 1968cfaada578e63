"""Statements: what meters counted in a period, as the energy dashboard has it."""
