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

variables:
  schedule: !input schedule
  peak: !input peak
  off_peak: !input off_peak

triggers:
  - trigger: state
    entity_id: !input schedule
    to: ["on", "off"]
  # Catches up with a change that the meter, or Home Assistant, was away for.
  - trigger: state
    entity_id: !input peak
    from: unavailable
    to: ["on", "off"]
  - trigger: homeassistant
    event: start

conditions:
  - "{{ has_value(schedule) and has_value(peak) }}"

actions:
  # Off first, so that no energy is counted twice.
  - action: switch.turn_off
    target:
      entity_id: "{{ off_peak if is_state(schedule, 'on') else peak }}"
  - action: switch.turn_on
    target:
      entity_id: "{{ peak if is_state(schedule, 'on') else off_peak }}"
