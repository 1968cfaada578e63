"""A running line, and one object for each meter, which owns its parts."""
