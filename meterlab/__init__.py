"""Simulated meters, written from their manuals, and the lines that they hang on."""
