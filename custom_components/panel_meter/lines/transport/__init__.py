"""The socket or serial port under a line: opening it, keeping it and closing it."""
