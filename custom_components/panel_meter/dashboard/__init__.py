"""What the recorder and the energy dashboard are told."""
