"""How requests travel. Imports neither Home Assistant nor the meters."""
