blueprint:
  name: Send a statement on each billing day
  description: >-
    On a meter's billing day, sends what the meters used in the period that has ended,
    with a link that downloads the statement as CSV. The link works for 24 hours.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    meters:
      name: Meters
      description: Set their billing day under Reconfigure meter; it is the 1st at first.
      selector:
        device:
          integration: panel_meter
          multiple: true
    send_at:
      name: Send at
      description: It is never sent before 01:00, when the period's last hour is on record.
      default: "07:00:00"
      selector:
        time:
    decimal_comma:
      name: Decimal comma
      description: >-
        For a spreadsheet that expects decimal commas and semicolons. If this is off,
        Home Assistant's language decides.
      default: false
      selector:
        boolean:
    recipients:
      name: Recipients
      description: Where to send the message.
      selector:
        target:
          entity:
            domain: notify

max_exceeded: silent

variables:
  send_at: !input send_at
  decimal_comma: !input decimal_comma
  last_run: "{{ as_timestamp(this.attributes.last_triggered, 0) }}"

triggers:
  - trigger: time
    at: [!input send_at, "01:00:00"]
  # Home Assistant has started, or this automation was saved or turned on.
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded
  - trigger: template
    value_template: "{{ this is mapping and is_state(this.entity_id, 'on') }}"

conditions:
  - alias: Once a day, from the time chosen
    condition: template
    value_template: >-
      {% set due = [today_at(send_at), today_at('01:00')] | max %}
      {{ last_run < due.timestamp() <= now().timestamp() }}

actions:
  # The meters know their billing days, and their last whole periods end on them.
  - action: panel_meter.statement
    data:
      device_id: !input meters
    response_variable: latest
  - repeat:
      # Periods that ended today, or on a day when Home Assistant was off.
      for_each: >-
        {% set since = [last_run or now().timestamp(), today_at().timestamp()] | min %}
        {% set ended = namespace(ends=[]) %}
        {% for end in latest.meters | map(attribute='end') | unique | sort
           if as_timestamp(end) >= since %}
          {% set ended.ends = ended.ends + [end] %}
        {% endfor %}
        {{ ended.ends }}
      sequence:
        - action: panel_meter.statement
          data:
            device_id: >-
              {{ latest.meters | selectattr('end', 'eq', repeat.item)
                 | map(attribute='device_id') | list }}
            decimal_comma: "{{ decimal_comma or 'auto' }}"
          response_variable: statement
        - action: notify.send_message
          target: !input recipients
          data:
            # Short enough for a chat message.
            message: |-
              Statement up to {{ statement.end[:10] }}
              {% set figures -%}
              {% for meter in statement.meters[:20] if meter.energy_import is defined -%}
              {% set used = meter.energy_import.used -%}
              {{ meter.name }}: {{ 'unknown' if used is none else used | round(2) ~ ' kWh' }}
              {% for note in meter.notes %}  {{ note }}
              {% endfor -%}
              {% endfor -%}
              {% endset -%}
              {{ figures | trim | truncate(3500, end='… The file has the rest.') }}
              {% if statement.meters | count > 20 -%}
              The file has {{ statement.meters | count - 20 }} more.
              {% endif -%}
              {{ statement.full_url }}
