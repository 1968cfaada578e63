"""Pictures of a circuit, drawn as SVG without Home Assistant."""
