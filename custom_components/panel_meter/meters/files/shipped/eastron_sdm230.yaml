# yaml-language-server: $schema=../schema.json
version: 1
manufacturer: Eastron
models:
  SDM230:
  SDM120: {codes: 0x20}
identity: {address: 0xFC02, function: 3, type: uint16}
serial_number: {address: 0xFC00, function: 3, type: uint32}
function: 4
type: float32
limit: 80
even: true
readable: 0x00-0x4F
values:
  voltage: 0x00
  current: 0x06
  active_power: 0x0C
  apparent_power: 0x12
  reactive_power: 0x18
  power_factor: 0x1E
  frequency: 0x46
  energy_import: 0x48
  energy_export: 0x4A
  reactive_energy_import: 0x4C
  reactive_energy_export: 0x4E
