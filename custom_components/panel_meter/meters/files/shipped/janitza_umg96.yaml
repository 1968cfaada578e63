# yaml-language-server: $schema=../schema.json
version: 1
manufacturer: Janitza
models: [UMG96RM, UMG96PA]
function: [3, 4]
type: float32
limit: 110
readable: 19000-19109
values:
  voltage_l1_n: 19000
  voltage_l2_n: 19002
  voltage_l3_n: 19004
  voltage_l1_l2: 19006
  voltage_l2_l3: 19008
  voltage_l3_l1: 19010
  current_l1: 19012
  current_l2: 19014
  current_l3: 19016
  active_power_l1: 19020
  active_power_l2: 19022
  active_power_l3: 19024
  active_power: 19026
  apparent_power_l1: 19028
  apparent_power_l2: 19030
  apparent_power_l3: 19032
  apparent_power: 19034
  reactive_power_l1: 19036
  reactive_power_l2: 19038
  reactive_power_l3: 19040
  reactive_power: 19042
  displacement_power_factor_l1: 19044
  displacement_power_factor_l2: 19046
  displacement_power_factor_l3: 19048
  frequency: 19050
  energy_import: {address: 19068, factor: 0.001}
  energy_export: {address: 19076, factor: 0.001}
  reactive_energy_inductive: {address: 19100, factor: 0.001}
  reactive_energy_capacitive: {address: 19108, factor: 0.001}
