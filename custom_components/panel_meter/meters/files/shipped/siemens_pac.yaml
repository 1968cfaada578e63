# yaml-language-server: $schema=../schema.json
# Each counter is the sum of two tariffs. The PAC3100 counts otherwise.
version: 1
manufacturer: Siemens
models: [PAC2200, PAC3120, PAC3200, PAC3220, PAC4200]
function: [3, 4]
type: float32
limit: 100
readable: [1-70, 801-832]
values:
  voltage_l1_n: 1
  voltage_l2_n: 3
  voltage_l3_n: 5
  voltage_l1_l2: 7
  voltage_l2_l3: 9
  voltage_l3_l1: 11
  current_l1: 13
  current_l2: 15
  current_l3: 17
  apparent_power_l1: 19
  apparent_power_l2: 21
  apparent_power_l3: 23
  active_power_l1: 25
  active_power_l2: 27
  active_power_l3: 29
  reactive_power_l1: 31
  reactive_power_l2: 33
  reactive_power_l3: 35
  power_factor_l1: 37
  power_factor_l2: 39
  power_factor_l3: 41
  frequency: 55
  apparent_power: 63
  active_power: 65
  reactive_power: 67
  power_factor: 69
  energy_import: {address: 801, plus: 805, type: float64, factor: 0.001}
  energy_export: {address: 809, plus: 813, type: float64, factor: 0.001}
  reactive_energy_import: {address: 817, plus: 821, type: float64, factor: 0.001}
  reactive_energy_export: {address: 825, plus: 829, type: float64, factor: 0.001}
