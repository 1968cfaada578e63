"""Whose request goes on the wire next, and when, whatever the protocol."""
