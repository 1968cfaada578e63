# yaml-language-server: $schema=../schema.json
version: 1
manufacturer: Eastron
models:
  # Version 1.8 of its manual lists no code.
  SDM630: {codes: [0x70, other]}
  SDM630MCT: {codes: 0x79}
  # SDM72D-M v2. The first version has only power and energy.
  SDM72: {codes: 0x89, limit: 60, lacks: [reactive_energy_import, reactive_energy_export]}
identity: {address: 0xFC02, function: 3, type: uint16}
serial_number: {address: 0xFC00, function: 3, type: uint32}
wiring: {address: 0x0A, function: 3, codes: {1: 1p2w, 2: 3p3w, 3: 3p4w}}
function: 4
type: float32
limit: 80
even: true
readable: 0x00-0x4F
values:
  voltage_l1_n: 0x00
  voltage_l2_n: 0x02
  voltage_l3_n: 0x04
  current_l1: 0x06
  current_l2: 0x08
  current_l3: 0x0A
  active_power_l1: 0x0C
  active_power_l2: 0x0E
  active_power_l3: 0x10
  apparent_power_l1: 0x12
  apparent_power_l2: 0x14
  apparent_power_l3: 0x16
  reactive_power_l1: 0x18
  reactive_power_l2: 0x1A
  reactive_power_l3: 0x1C
  power_factor_l1: 0x1E
  power_factor_l2: 0x20
  power_factor_l3: 0x22
  active_power: 0x34
  apparent_power: 0x38
  reactive_power: 0x3C
  power_factor: 0x3E
  frequency: 0x46
  energy_import: 0x48
  energy_export: 0x4A
  reactive_energy_import: 0x4C
  reactive_energy_export: 0x4E
  voltage_l1_l2: 0xC8
  voltage_l2_l3: 0xCA
  voltage_l3_l1: 0xCC
