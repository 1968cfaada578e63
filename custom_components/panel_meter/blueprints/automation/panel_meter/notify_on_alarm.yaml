blueprint:
  name: Notify on a meter's alarms
  description: Sends a message when any alarm of a meter is raised, and when it ends.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    alarm_events:
      name: Alarm events
      description: The "Alarm event" entity of each meter to watch.
      selector:
        entity:
          multiple: true
          filter:
            integration: panel_meter
            domain: event
    recipients:
      name: Recipients
      description: Where to send the message.
      selector:
        target:
          entity:
            domain: notify

# Several alarms can come at once, and each gets its message.
mode: queued
max: 200

triggers:
  # An event's state is its time. A meter that comes back repeats the last one.
  - trigger: state
    entity_id: !input alarm_events
    not_from: unavailable
    not_to: [unavailable, unknown]

conditions:
  - "{{ trigger.from_state is not none and trigger.to_state is not none }}"
  - "{{ 'alarm_name' in trigger.to_state.attributes }}"

actions:
  - action: notify.send_message
    target: !input recipients
    data:
      message: >-
        {% set alarm = trigger.to_state.attributes -%}
        {{ device_name(trigger.entity_id) }}: {{ alarm.alarm_name }}
        {{ 'raised' if alarm.event_type == 'alarm_raised' else 'ended' }}
        at {{ as_local(as_datetime(alarm.occurred_at)).strftime('%Y-%m-%d %H:%M:%S') }}
