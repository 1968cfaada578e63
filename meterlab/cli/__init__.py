"""The `panel-meter` command."""
