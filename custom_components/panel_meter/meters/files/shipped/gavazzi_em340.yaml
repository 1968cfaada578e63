# yaml-language-server: $schema=../schema.json
version: 1
manufacturer: Carlo Gavazzi
models:
  EM330: {codes: [331, 332]}
  ET330: {codes: [335, 336]}
  EM340: {codes: 341}
  ET340: {codes: 345}
  EM341: {codes: 346}
  EM530: {codes: [1744, 1745, 1746, 1747]}
  EM540: {codes: [1760, 1761, 1762, 1763]}
  EM24-E1: {codes: [1648, 1649, 1650, 1651, 1652, 1653]}
identity: {address: 0x0B, type: uint16}
function: [3, 4]
type: int32
word_order: low_first
no_value: 0x7FFF0000-0x7FFFFFFF
# The manual says both 20 and 50.
limit: 20
pause: 40
readable: 0x00-0x51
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
  power_factor_l1: {address: 0x2E, type: int16, factor: 0.001}
  power_factor_l2: {address: 0x2F, type: int16, factor: 0.001}
  power_factor_l3: {address: 0x30, type: int16, factor: 0.001}
  power_factor: {address: 0x31, type: int16, factor: 0.001}
  frequency: {address: 0x33, type: int16, factor: 0.1}
  energy_import: {address: 0x34, factor: 0.1}
  reactive_energy_import: {address: 0x36, factor: 0.1}
  energy_export: {address: 0x4E, factor: 0.1}
  reactive_energy_export: {address: 0x50, factor: 0.1}
