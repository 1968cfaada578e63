"""The parts of a meter that decide what is polled, believed and shown."""
