"""What only a CC-Link line needs of the flows."""
