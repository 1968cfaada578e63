"""Home Assistant's device class for each quantity that has one."""

from homeassistant.components.sensor import SensorDeviceClass

from ...meters.quantities import Quantity

# Apparent energy has none.
DEVICE_CLASSES = {
    Quantity.VOLTAGE: SensorDeviceClass.VOLTAGE,
    Quantity.CURRENT: SensorDeviceClass.CURRENT,
    Quantity.LEAKAGE_CURRENT: SensorDeviceClass.CURRENT,
    Quantity.ACTIVE_POWER: SensorDeviceClass.POWER,
    Quantity.REACTIVE_POWER: SensorDeviceClass.REACTIVE_POWER,
    Quantity.APPARENT_POWER: SensorDeviceClass.APPARENT_POWER,
    Quantity.POWER_FACTOR: SensorDeviceClass.POWER_FACTOR,
    Quantity.FREQUENCY: SensorDeviceClass.FREQUENCY,
    Quantity.ACTIVE_ENERGY: SensorDeviceClass.ENERGY,
    Quantity.REACTIVE_ENERGY: SensorDeviceClass.REACTIVE_ENERGY,
    Quantity.TEMPERATURE: SensorDeviceClass.TEMPERATURE,
    Quantity.MASS: SensorDeviceClass.WEIGHT,
    Quantity.HOURS: SensorDeviceClass.DURATION,
    Quantity.MINUTES: SensorDeviceClass.DURATION,
    Quantity.SECONDS: SensorDeviceClass.DURATION,
    Quantity.MILLISECONDS: SensorDeviceClass.DURATION,
}
