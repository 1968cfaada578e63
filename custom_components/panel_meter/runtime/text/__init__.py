"""What the owner reads: translated strings, errors and repair notices."""
