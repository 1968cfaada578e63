"""A meter's devices and entities, and their entries in the registries."""
