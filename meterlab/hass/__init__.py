"""A real Home Assistant process on loopback, for the demo and the end-to-end tests."""
