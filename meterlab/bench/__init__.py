"""The benchmark: real Home Assistant processes on lines that take real wire time."""
