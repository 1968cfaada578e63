blueprint:
  name: Switch an ME96's tariff periods on a schedule
  description: >-
    Counts energy in one period while a schedule is on, and in another while it is
    off. Enable the two "Count in period" switches first.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    schedule:
      name: Peak hours
      description: A schedule helper that is on during peak hours.
      selector:
        entity:
          filter:
            domain: schedule
    peak:
      name: Peak period
      description: The period that counts while the schedule is on.
      selector: &period
        entity:
          filter:
            integration: panel_meter
            domain: switch
    off_peak:
      name: Off-peak period
      description: The period that counts while the schedule is off.
      selector: *period

mode: queued
max_exceeded: silent

variables:
  schedule: !input schedule
  peak: !input peak
  off_peak: !input off_peak

triggers:
  - trigger: state
    entity_id: !input schedule
    to: ["on", "off"]
  # Catches up with a change that the meter was away for, or did not take.
  - trigger: state
    entity_id: !input peak
    from: [unavailable, unknown]
    to: ["on", "off"]
  - trigger: time_pattern
    minutes: "*"
  # Home Assistant has started, or this automation was saved or turned on.
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded
  - trigger: template
    value_template: "{{ this is mapping and is_state(this.entity_id, 'on') }}"

conditions:
  - "{{ has_value(schedule) and has_value(peak) }}"
  - "{{ states(peak) != states(schedule) or states(off_peak) == states(schedule) }}"

actions:
  - variables:
      peak_hours: "{{ is_state(schedule, 'on') }}"
  # Off first, so that no energy is counted twice.
  - action: switch.turn_off
    target:
      entity_id: "{{ off_peak if peak_hours else peak }}"
  - action: switch.turn_on
    target:
      entity_id: "{{ peak if peak_hours else off_peak }}"
