# yaml-language-server: $schema=../schema.json
version: 1
manufacturer: ABB
models:
  B23: {codes: [B23, other]}
  B24: {codes: B24}
  A43: {codes: A43}
  A44: {codes: A44}
identity: {address: 0x8960, type: text, length: 6}
serial_number: 0x8900
type: uint32
limit: 125
readable: [0x5000-0x5013, 0x5B00-0x5B3D]
values:
  voltage_l1_n: {address: 0x5B00, factor: 0.1}
  voltage_l2_n: {address: 0x5B02, factor: 0.1}
  voltage_l3_n: {address: 0x5B04, factor: 0.1}
  voltage_l1_l2: {address: 0x5B06, factor: 0.1}
  voltage_l2_l3: {address: 0x5B08, factor: 0.1}
  voltage_l3_l1: {address: 0x5B0A, factor: 0.1}
  current_l1: {address: 0x5B0C, factor: 0.01}
  current_l2: {address: 0x5B0E, factor: 0.01}
  current_l3: {address: 0x5B10, factor: 0.01}
  active_power: {address: 0x5B14, type: int32, factor: 0.01}
  active_power_l1: {address: 0x5B16, type: int32, factor: 0.01}
  active_power_l2: {address: 0x5B18, type: int32, factor: 0.01}
  active_power_l3: {address: 0x5B1A, type: int32, factor: 0.01}
  reactive_power: {address: 0x5B1C, type: int32, factor: 0.01, optional: true}
  reactive_power_l1: {address: 0x5B1E, type: int32, factor: 0.01, optional: true}
  reactive_power_l2: {address: 0x5B20, type: int32, factor: 0.01, optional: true}
  reactive_power_l3: {address: 0x5B22, type: int32, factor: 0.01, optional: true}
  apparent_power: {address: 0x5B24, type: int32, factor: 0.01, optional: true}
  apparent_power_l1: {address: 0x5B26, type: int32, factor: 0.01, optional: true}
  apparent_power_l2: {address: 0x5B28, type: int32, factor: 0.01, optional: true}
  apparent_power_l3: {address: 0x5B2A, type: int32, factor: 0.01, optional: true}
  frequency: {address: 0x5B2C, type: uint16, factor: 0.01}
  power_factor: {address: 0x5B3A, type: int16, factor: 0.001}
  power_factor_l1: {address: 0x5B3B, type: int16, factor: 0.001, optional: true}
  power_factor_l2: {address: 0x5B3C, type: int16, factor: 0.001, optional: true}
  power_factor_l3: {address: 0x5B3D, type: int16, factor: 0.001, optional: true}
  energy_import: {address: 0x5000, type: uint64, factor: 0.01}
  energy_export: {address: 0x5004, type: uint64, factor: 0.01, optional: true}
  reactive_energy_import: {address: 0x500C, type: uint64, factor: 0.01, optional: true}
  reactive_energy_export: {address: 0x5010, type: uint64, factor: 0.01, optional: true}
