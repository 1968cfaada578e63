"""Other makers' meters, each described in a YAML file and read by one driver.

`tree` and `reader` turn a file into `model`s, and `folder` collects them. `decode`,
`physics` and `fitting` are pure functions of registers. `recognition` and `driver`
do the reading.
"""
