"""The installation check: on request, and through a meter's first day."""
