# yaml-language-server: $schema=../schema.json
# Huawei's version. Sources disagree on its reactive energy, which is left out.
version: 1
manufacturer: Chint
models: DTSU666-H
type: float32
limit: 80
readable: 2102-2181
values:
  current_l1: 2102
  current_l2: 2104
  current_l3: 2106
  voltage_l1_n: 2110
  voltage_l2_n: 2112
  voltage_l3_n: 2114
  voltage_l1_l2: 2118
  voltage_l2_l3: 2120
  voltage_l3_l1: 2122
  frequency: 2124
  active_power: 2126
  active_power_l1: 2128
  active_power_l2: 2130
  active_power_l3: 2132
  reactive_power: 2134
  reactive_power_l1: 2136
  reactive_power_l2: 2138
  reactive_power_l3: 2140
  apparent_power: 2142
  apparent_power_l1: 2144
  apparent_power_l2: 2146
  apparent_power_l3: 2148
  power_factor: 2150
  power_factor_l1: 2152
  power_factor_l2: 2154
  power_factor_l3: 2156
  energy_import: 2166
  energy_export: 2174
