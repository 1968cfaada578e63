# yaml-language-server: $schema=../schema.json
version: 1
manufacturer: Chint
models: DTSU666
wiring: {address: 0x0003, type: int16, codes: {0: 3p4w, 1: 3p3w}}
function: [3, 4]
type: float32
limit: 34
readable: [0x0003-0x0007, 0x101E-0x1029, 0x2000-0x2021]
ratios:
  current: {address: 0x0006, type: int16}
  voltage: {address: 0x0007, type: int16, factor: 0.1}
values:
  voltage_l1_l2: {address: 0x2000, factor: 0.1}
  voltage_l2_l3: {address: 0x2002, factor: 0.1}
  voltage_l3_l1: {address: 0x2004, factor: 0.1}
  voltage_l1_n: {address: 0x2006, factor: 0.1}
  voltage_l2_n: {address: 0x2008, factor: 0.1}
  voltage_l3_n: {address: 0x200A, factor: 0.1}
  current_l1: {address: 0x200C, factor: 0.001}
  current_l2: {address: 0x200E, factor: 0.001}
  current_l3: {address: 0x2010, factor: 0.001}
  active_power: {address: 0x2012, factor: 0.1}
  active_power_l1: {address: 0x2014, factor: 0.1}
  active_power_l2: {address: 0x2016, factor: 0.1}
  active_power_l3: {address: 0x2018, factor: 0.1}
  reactive_power: {address: 0x201A, factor: 0.1}
  reactive_power_l1: {address: 0x201C, factor: 0.1}
  reactive_power_l2: {address: 0x201E, factor: 0.1}
  reactive_power_l3: {address: 0x2020, factor: 0.1}
  apparent_power: {address: 0x2022, factor: 0.1, optional: true}
  apparent_power_l1: {address: 0x2024, factor: 0.1, optional: true}
  apparent_power_l2: {address: 0x2026, factor: 0.1, optional: true}
  apparent_power_l3: {address: 0x2028, factor: 0.1, optional: true}
  power_factor: {address: 0x202A, factor: 0.001}
  power_factor_l1: {address: 0x202C, factor: 0.001}
  power_factor_l2: {address: 0x202E, factor: 0.001}
  power_factor_l3: {address: 0x2030, factor: 0.001}
  frequency: {address: 0x2044, factor: 0.01}
  energy_import: 0x101E
  energy_export: 0x1028
  reactive_energy_import: {address: 0x1032, plus: 0x103C, optional: true}
  reactive_energy_export: {address: 0x1046, plus: 0x1050, optional: true}
windows:
  # What FoxESS, Sigenergy and Deye inverters read. The ratios are applied already.
  inverter:
    readable: [0x150A-0x154F, 0x181E-0x1829]
    values:
      voltage_l1_l2: 0x150A
      voltage_l2_l3: 0x150C
      voltage_l3_l1: 0x150E
      voltage_l1_n: 0x1510
      voltage_l2_n: 0x1512
      voltage_l3_n: 0x1514
      current_l1: 0x1516
      current_l2: 0x1518
      current_l3: 0x151A
      active_power: {address: 0x151C, factor: 1000}
      active_power_l1: {address: 0x151E, factor: 1000}
      active_power_l2: {address: 0x1520, factor: 1000}
      active_power_l3: {address: 0x1522, factor: 1000}
      reactive_power: {address: 0x1524, factor: 1000}
      reactive_power_l1: {address: 0x1526, factor: 1000}
      reactive_power_l2: {address: 0x1528, factor: 1000}
      reactive_power_l3: {address: 0x152A, factor: 1000}
      apparent_power: {address: 0x152C, factor: 1000}
      apparent_power_l1: {address: 0x152E, factor: 1000}
      apparent_power_l2: {address: 0x1530, factor: 1000}
      apparent_power_l3: {address: 0x1532, factor: 1000}
      power_factor: 0x1534
      power_factor_l1: 0x1536
      power_factor_l2: 0x1538
      power_factor_l3: 0x153A
      frequency: 0x154E
      energy_import: 0x181E
      energy_export: 0x1828
