blueprint:
  name: Shed a load when demand nears a limit
  description: >-
    Turns a load off when demand nears its limit, and on again once demand has stayed
    lower for a while. A load that was off already is left off, and so is one that
    was shed when Home Assistant restarted or automations were reloaded.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    demand:
      name: Demand
      description: A demand sensor. On an ME96, the predicted demand gives most warning.
      selector:
        entity:
          filter:
            domain: sensor
            device_class: [power, apparent_power, current]
    limit:
      name: Limit
      description: In the unit that the sensor shows.
      selector:
        number:
          min: 0
          step: any
          mode: box
    shed_at:
      name: Shed at
      description: The share of the limit at which the load is turned off.
      default: 90
      selector:
        number: {min: 1, max: 100, unit_of_measurement: "%"}
    restore_at:
      name: Restore below
      description: Leave room for the load itself, or it will be shed again at once.
      default: 70
      selector:
        number: {min: 0, max: 100, unit_of_measurement: "%"}
    restore_after:
      name: Restore after
      description: How long demand must stay below that.
      default: {minutes: 5}
      selector:
        duration:
    load:
      name: Load
      description: The switch that is on while the load runs, such as a meter's relay.
      selector:
        entity:
          filter:
            domain: [switch, input_boolean]

mode: restart

trigger_variables:
  demand: !input demand
  limit: !input limit
  shed_at: !input shed_at
  restore_at: !input restore_at
  load: !input load

triggers:
  # Also fires when the load is turned on while demand is high.
  - trigger: template
    value_template: >-
      {{ has_value(demand) and states(demand) | float >= limit * shed_at / 100
         and is_state(load, 'on') }}

actions:
  - action: homeassistant.turn_off
    target:
      entity_id: !input load
  # A meter that is unavailable says nothing about demand, so the load stays off.
  - wait_for_trigger:
      - trigger: template
        value_template: >-
          {{ has_value(demand)
             and states(demand) | float < limit * [restore_at, shed_at] | min / 100 }}
        for: !input restore_after
  - action: homeassistant.turn_on
    target:
      entity_id: !input load
