"""What a meter is and means. Imports no Home Assistant."""
