# yaml-language-server: $schema=../schema.json
# The manual's register numbers are one higher than these addresses.
version: 1
manufacturer: Schneider Electric
models:
  iEM3155: {codes: iEM3155}
  iEM3255: {codes: iEM3255}
  iEM3355: {codes: iEM3355}
  iEM3150:
    codes: iEM3150
    lacks: &import_only [energy_export, reactive_energy_import, reactive_energy_export]
  iEM3250: {codes: iEM3250, lacks: *import_only}
  iEM3350: {codes: iEM3350, lacks: *import_only}
identity: {address: 49, type: text, length: 20}
serial_number: {address: 129, type: uint32}
type: float32
limit: 100
values:
  current_l1: 2999
  current_l2: 3001
  current_l3: 3003
  voltage_l1_l2: 3019
  voltage_l2_l3: 3021
  voltage_l3_l1: 3023
  voltage_l1_n: 3027
  voltage_l2_n: 3029
  voltage_l3_n: 3031
  active_power_l1: {address: 3053, factor: 1000}
  active_power_l2: {address: 3055, factor: 1000}
  active_power_l3: {address: 3057, factor: 1000}
  active_power: {address: 3059, factor: 1000}
  reactive_power: {address: 3067, factor: 1000, optional: true}
  apparent_power: {address: 3075, factor: 1000, optional: true}
  power_factor: {address: 3083, folded: true}
  frequency: 3109
  energy_import: {address: 3203, type: int64, factor: 0.001}
  energy_export: {address: 3207, type: int64, factor: 0.001}
  reactive_energy_import: {address: 3219, type: int64, factor: 0.001}
  reactive_energy_export: {address: 3223, type: int64, factor: 0.001}
