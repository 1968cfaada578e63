# yaml-language-server: $schema=../schema.json
# With RS-485. The EM24-E1, with Ethernet, has the EM340's map.
version: 1
manufacturer: Carlo Gavazzi
models:
  EM24: {codes: [45, 46, 47, 48, 71, 72, 73]}
identity: {address: 0x0B, type: uint16}
function: [3, 4]
type: int32
word_order: low_first
no_value: 0x7FFF0000-0x7FFFFFFF
limit: 11
pause: 40
readable: 0x00-0x5F
values:
  voltage_l1_n: {address: 0x00, factor: 0.1}
  voltage_l2_n: {address: 0x02, factor: 0.1}
  voltage_l3_n: {address: 0x04, factor: 0.1}
  voltage_l1_l2: {address: 0x06, factor: 0.1}
  voltage_l2_l3: {address: 0x08, factor: 0.1}
  voltage_l3_l1: {address: 0x0A, factor: 0.1}
  current_l1: {address: 0x0C, factor: 0.001}
  current_l2: {address: 0x0E, factor: 0.001}
  current_l3: {address: 0x10, factor: 0.001}
  active_power_l1: {address: 0x12, factor: 0.1}
  active_power_l2: {address: 0x14, factor: 0.1}
  active_power_l3: {address: 0x16, factor: 0.1}
  apparent_power_l1: {address: 0x18, factor: 0.1}
  apparent_power_l2: {address: 0x1A, factor: 0.1}
  apparent_power_l3: {address: 0x1C, factor: 0.1}
  reactive_power_l1: {address: 0x1E, factor: 0.1}
  reactive_power_l2: {address: 0x20, factor: 0.1}
  reactive_power_l3: {address: 0x22, factor: 0.1}
  active_power: {address: 0x28, factor: 0.1}
  apparent_power: {address: 0x2A, factor: 0.1}
  reactive_power: {address: 0x2C, factor: 0.1}
  power_factor_l1: {address: 0x32, type: int16, factor: 0.001}
  power_factor_l2: {address: 0x33, type: int16, factor: 0.001}
  power_factor_l3: {address: 0x34, type: int16, factor: 0.001}
  power_factor: {address: 0x35, type: int16, factor: 0.001}
  frequency: {address: 0x37, type: int16, factor: 0.1}
  energy_import: {address: 0x3E, factor: 0.1}
  reactive_energy_import: {address: 0x40, factor: 0.1}
  energy_export: {address: 0x5C, factor: 0.1}
  reactive_energy_export: {address: 0x5E, factor: 0.1}
