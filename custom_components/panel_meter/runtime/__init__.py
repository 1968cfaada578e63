"""A line while it runs: its kind, its meters, writes, notices and the registries."""
