# yaml-language-server: $schema=../schema.json
version: 1
manufacturer: Fronius
models:
  TS65A-3: {codes: [731, other]}
identity: {address: 0x0B, type: uint16}
function: [3, 4]
type: int32
word_order: low_first
no_value: 0x7FFF0000-0x7FFFFFFF
limit: 42
pause: 40
readable: [258-273, 286-327, 1024-1039]
values:
  active_power: {address: 262, factor: 0.1}
  apparent_power: {address: 264, factor: 0.1}
  reactive_power: {address: 266, factor: 0.1}
  power_factor: {address: 268, factor: 0.001}
  frequency: {address: 272, factor: 0.1}
  voltage_l1_l2: {address: 286, factor: 0.1}
  voltage_l1_n: {address: 288, factor: 0.1}
  current_l1: {address: 290, factor: 0.001}
  active_power_l1: {address: 292, factor: 0.1}
  apparent_power_l1: {address: 294, factor: 0.1}
  reactive_power_l1: {address: 296, factor: 0.1}
  power_factor_l1: {address: 298, factor: 0.001}
  voltage_l2_l3: {address: 300, factor: 0.1}
  voltage_l2_n: {address: 302, factor: 0.1}
  current_l2: {address: 304, factor: 0.001}
  active_power_l2: {address: 306, factor: 0.1}
  apparent_power_l2: {address: 308, factor: 0.1}
  reactive_power_l2: {address: 310, factor: 0.1}
  power_factor_l2: {address: 312, factor: 0.001}
  voltage_l3_l1: {address: 314, factor: 0.1}
  voltage_l3_n: {address: 316, factor: 0.1}
  current_l3: {address: 318, factor: 0.001}
  active_power_l3: {address: 320, factor: 0.1}
  apparent_power_l3: {address: 322, factor: 0.1}
  reactive_power_l3: {address: 324, factor: 0.1}
  power_factor_l3: {address: 326, factor: 0.001}
  energy_import: {address: 1024, plus: {address: 1026, factor: 0.001}}
  reactive_energy_import: {address: 1028, plus: {address: 1030, factor: 0.001}}
  energy_export: {address: 1032, plus: {address: 1034, factor: 0.001}}
  reactive_energy_export: {address: 1036, plus: {address: 1038, factor: 0.001}}
