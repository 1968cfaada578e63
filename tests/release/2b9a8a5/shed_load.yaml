blueprint:
  name: Shed a load when demand nears a limit
  description: >-
    Turns a load off when demand nears its limit, and on again once demand has stayed
    lower for a while. Choose either a billing headroom sensor, or a demand sensor and
    its limit. A load that was off already is left off, and so is one that was shed
    when Home Assistant restarted or automations were reloaded.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    headroom:
      name: Billing headroom
      description: The "Billing headroom" sensor of a meter that has a demand limit.
      default: ""
      selector:
        entity:
          filter:
            integration: panel_meter
            domain: sensor
            device_class: power
    load_power:
      name: Power of the load
      description: >-
        In the unit that the headroom sensor shows, which is W unless you changed it.
        The load is restored only when the headroom has room for it.
      default: 0
      selector: &amount
        number:
          min: 0
          step: any
          mode: box
    reserve:
      name: Headroom to keep
      description: In the same unit. The load is turned off when the headroom is less.
      default: 0
      selector: *amount
    demand:
      name: Demand
      description: A demand sensor. On an ME96, the predicted demand gives most warning.
      default: ""
      selector:
        entity:
          filter:
            domain: sensor
            device_class: [power, apparent_power, current]
    limit:
      name: Limit
      description: In the unit that the demand sensor shows.
      default: null
      selector: *amount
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
      description: How long there must be room for the load.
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
  headroom: !input headroom
  load_power: !input load_power
  reserve: !input reserve
  demand: !input demand
  limit: !input limit
  shed_at: !input shed_at
  restore_at: !input restore_at
  load: !input load

triggers:
  # Also fires when the load is turned on while demand is high.
  - trigger: template
    value_template: >-
      {% set no_headroom = headroom and has_value(headroom)
         and states(headroom) | float < reserve %}
      {% set near_limit = demand and limit is not none and has_value(demand)
         and states(demand) | float >= limit * shed_at / 100 %}
      {{ (no_headroom or near_limit) and is_state(load, 'on') }}

actions:
  - action: homeassistant.turn_off
    target:
      entity_id: !input load
  # A meter that is unavailable says nothing about demand, so the load stays off.
  - wait_for_trigger:
      - trigger: template
        value_template: >-
          {% set room = not headroom or has_value(headroom)
             and states(headroom) | float > reserve + load_power %}
          {% set low = not demand or limit is none or has_value(demand)
             and states(demand) | float < limit * [restore_at, shed_at] | min / 100 %}
          {{ room and low }}
        for: !input restore_after
  - action: homeassistant.turn_on
    target:
      entity_id: !input load
