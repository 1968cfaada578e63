# yaml-language-server: $schema=../schema.json
# Set the meter to Modbus: it is shipped speaking MEWTOCOL.
version: 1
manufacturer: Panasonic
models: KW9M
# Code 1 is single-phase three-wire, whose live elements the voltages show.
wiring: {address: 55, type: uint16, codes: {0: 1p2w, 2: 3p3w, 3: 3p4w}}
type: uint32
word_order: low_first
limit: 26
readable: 194-288
values:
  power_factor_l1: {address: 194, type: int16, factor: 0.001}
  power_factor_l2: {address: 195, type: int16, factor: 0.001}
  power_factor_l3: {address: 196, type: int16, factor: 0.001}
  power_factor: {address: 197, type: int16, factor: 0.001}
  energy_import: {address: 204, factor: 0.001}
  reactive_energy_import: {address: 212, factor: 0.001}
  energy_export: {address: 228, factor: 0.001}
  reactive_energy_export: {address: 236, factor: 0.001}
  active_power_l1: {address: 238, type: int32}
  active_power_l2: {address: 240, type: int32}
  active_power_l3: {address: 242, type: int32}
  active_power: {address: 244, type: int32}
  reactive_power_l1: {address: 246, type: int32}
  reactive_power_l2: {address: 248, type: int32}
  reactive_power_l3: {address: 250, type: int32}
  reactive_power: {address: 252, type: int32}
  apparent_power_l1: 254
  apparent_power_l2: 256
  apparent_power_l3: 258
  apparent_power: 260
  voltage_l1_n: {address: 262, factor: 0.01}
  voltage_l2_n: {address: 264, factor: 0.01}
  voltage_l3_n: {address: 266, factor: 0.01}
  voltage_l1_l2: {address: 270, factor: 0.01}
  voltage_l2_l3: {address: 272, factor: 0.01}
  voltage_l3_l1: {address: 274, factor: 0.01}
  current_l1: {address: 278, factor: 0.001}
  current_l2: {address: 280, factor: 0.001}
  current_l3: {address: 282, factor: 0.001}
  frequency: {address: 288, type: uint16, factor: 0.01}
