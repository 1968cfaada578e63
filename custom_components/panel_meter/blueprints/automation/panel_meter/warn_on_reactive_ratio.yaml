blueprint:
  name: Warn when a reactive ratio nears its limit
  description: >-
    Sends a message, at most once a day, while reactive energy in this billing period
    is near the share of active energy above which your supplier charges for it.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    ratio:
      name: Reactive ratio
      description: The "Reactive ratio lag" or "Reactive ratio lead" sensor of a meter.
      selector:
        entity:
          filter:
            integration: panel_meter
            domain: sensor
    limit:
      name: Limit
      description: The ratio in your contract.
      selector:
        number: {min: 0, max: 200, step: 0.1, mode: box, unit_of_measurement: "%"}
    warn_at:
      name: Warn at
      description: The share of the limit from which to warn.
      default: 90
      selector:
        number: {min: 1, max: 100, unit_of_measurement: "%"}
    quiet_hours:
      name: Quiet at first
      description: A period's first hours, a night as a rule, say little about the rest.
      default: 24
      selector:
        number: {min: 0, max: 240, mode: box, unit_of_measurement: h}
    recipients:
      name: Recipients
      description: Where to send the message.
      selector:
        target:
          entity:
            domain: notify

max_exceeded: silent

variables:
  ratio: !input ratio
  limit: !input limit
  warn_at: !input warn_at
  quiet_hours: !input quiet_hours

triggers:
  - trigger: state
    entity_id: !input ratio
  # Late in a period, a ratio can stand still for days.
  - trigger: time_pattern
    minutes: 0
  # Home Assistant has started, or this automation was saved or turned on.
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded
  - trigger: template
    value_template: "{{ this is mapping and is_state(this.entity_id, 'on') }}"

conditions:
  - "{{ has_value(ratio) and states(ratio) | float >= limit * warn_at / 100 }}"
  - >-
    {% set start = state_attr(ratio, 'period_start') %}
    {{ not start or now() - as_datetime(start) >= timedelta(hours=quiet_hours) }}
  - >-
    {% set last = this.attributes.last_triggered %}
    {{ not last or now() - as_datetime(last) >= timedelta(days=1) }}

actions:
  - action: notify.send_message
    target: !input recipients
    data:
      message: >-
        {{ state_attr(ratio, 'friendly_name') }} is {{ states(ratio) | round(1) }}%
        in this billing period. The limit is {{ limit }}%.
