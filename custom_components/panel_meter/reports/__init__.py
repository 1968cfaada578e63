"""Demand, load profiles and statements."""
