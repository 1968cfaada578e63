blueprint:
  name: Shed a load when demand nears a limit
  description: >-
    Turns a load off when demand nears its limit, and on again once demand has stayed
    lower for a while. Choose either a billing headroom sensor, or a demand sensor and
    its limit. A load that was off already is left off. One that is shed comes back if
    you turn off or delete this automation.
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
      description: Needed with a demand sensor, in the unit that it shows.
      default: 0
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
    value_template: &must_shed >-
      {% set no_headroom = headroom and states(headroom) | is_number
         and states(headroom) | float < reserve %}
      {% set near_limit = demand and limit and states(demand) | is_number
         and states(demand) | float >= limit * shed_at / 100 %}
      {{ (no_headroom or near_limit) and is_state(load, 'on') }}
  - trigger: time_pattern
    id: minute
    minutes: "*"
  # Home Assistant has started, or this automation was saved or turned on.
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded
  - trigger: template
    value_template: "{{ this is mapping and is_state(this.entity_id, 'on') }}"

conditions:
  - or:
      - *must_shed
      - "{{ trigger.id != 'minute' }}"
      # The run that was to restore the load may have been stopped, as by a rename.
      - "{{ is_state(load, 'off') and not this.attributes.current }}"

actions:
  - if: "{{ not limit if demand else not headroom }}"
    then:
      - action: persistent_notification.create
        data:
          notification_id: "{{ this.entity_id }}"
          title: "{{ this.attributes.friendly_name }} is incomplete"
          message: >-
            To shed a load, this automation needs a billing headroom sensor, or a demand
            sensor with a limit above 0.
    else:
      - action: persistent_notification.dismiss
        data:
          notification_id: "{{ this.entity_id }}"

  - alias: A load that runs, and may, is no longer shed
    if:
      - not: *must_shed
      - "{{ is_state(load, 'on') }}"
    then:
      - action: panel_meter.restore_load
        data:
          entity_id: !input load
      - stop: The load may run

  - alias: Shed the load, and try again while it stays on
    repeat:
      while: *must_shed
      sequence:
        - action: panel_meter.shed_load
          data:
            entity_id: !input load
            automation: "{{ this.entity_id }}"
          continue_on_error: true
        - wait_template: "{{ not is_state(load, 'on') }}"
          timeout: 15

  - alias: Restore the load once there has been room for it, if it was shed
    repeat:
      until: "{{ restored is defined and not restored.still_shed }}"
      sequence:
        - variables:
            awaited: true
        - wait_template: &room_is_as_awaited >-
            {% set room = not headroom or states(headroom) | is_number
               and states(headroom) | float > reserve + load_power %}
            {% set low = not (demand and limit) or states(demand) | is_number
               and states(demand) | float < limit * [restore_at, shed_at] | min / 100 %}
            {{ (room and low) == awaited }}
          timeout: {days: 1}
        # A silent meter says nothing about demand, but must not keep a load off for good.
        - if: "{{ wait.completed }}"
          then:
            - variables:
                awaited: false
            - wait_template: *room_is_as_awaited
              timeout: !input restore_after
            - variables:
                due: "{{ not wait.completed }}"
          else:
            - variables:
                due: "{{ [headroom, demand] | select | reject('has_value') | list != [] }}"
        - if: "{{ due }}"
          then:
            - action: panel_meter.restore_load
              data:
                entity_id: !input load
              response_variable: restored
              continue_on_error: true
            - if: "{{ restored is not defined or restored.still_shed }}"
              then:
                - delay: 30
