"""Panel Meter's laboratory: the simulators, and the `panel-meter` command.

The simulators are written from the manuals, and import nothing of the integration:

- `me96`, `kw2m`, `mpr60s`, `makers` and `strangers` are devices, and `cclink` is a PLC
  with its stations. `load`, `miswiring` and `clock` are what they measure.
- `bus`, `ports`, `gateways` and `faults` are the line that they hang on, and
  `framing`, `modbus` and `mewtocol` are its protocols. `master` also polls it.

The command runs the integration against them, or against real meters:

- `cli` has the subcommands, `hass` starts a real Home Assistant, and `bench` is the
  benchmark.
"""
