# yaml-language-server: $schema=../schema.json
version: 1
manufacturer: Orno
models:
  WE-517:
  WE-516:
  DRT428M: {manufacturer: B+G E-Tech}
type: float32
limit: 46
readable: [0x0E-0x3B, 0x108-0x129]
values:
  voltage_l1_n: 0x0E
  voltage_l2_n: 0x10
  voltage_l3_n: 0x12
  frequency: 0x14
  current_l1: 0x16
  current_l2: 0x18
  current_l3: 0x1A
  active_power: {address: 0x1C, factor: 1000}
  active_power_l1: {address: 0x1E, factor: 1000}
  active_power_l2: {address: 0x20, factor: 1000}
  active_power_l3: {address: 0x22, factor: 1000}
  reactive_power: {address: 0x24, factor: 1000}
  reactive_power_l1: {address: 0x26, factor: 1000}
  reactive_power_l2: {address: 0x28, factor: 1000}
  reactive_power_l3: {address: 0x2A, factor: 1000}
  apparent_power: {address: 0x2C, factor: 1000}
  apparent_power_l1: {address: 0x2E, factor: 1000}
  apparent_power_l2: {address: 0x30, factor: 1000}
  apparent_power_l3: {address: 0x32, factor: 1000}
  power_factor: 0x34
  power_factor_l1: 0x36
  power_factor_l2: 0x38
  power_factor_l3: 0x3A
  energy_import: 0x108
  energy_export: 0x110
  reactive_energy_import: 0x120
  reactive_energy_export: 0x128
