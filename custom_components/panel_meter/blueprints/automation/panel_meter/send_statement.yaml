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
      description: Choose 01:00 or later, when the period's last hour has been recorded.
      default: "07:00:00"
      selector:
        time:
    decimal_comma:
      name: Decimal comma
      description: For a spreadsheet that expects decimal commas and semicolons.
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

triggers:
  - trigger: time
    at: !input send_at

actions:
  # The meters know their billing days, and their last whole periods end on them.
  - action: panel_meter.statement
    data:
      device_id: !input meters
      decimal_comma: !input decimal_comma
    response_variable: statement
  - condition: template
    value_template: "{{ as_datetime(statement.end).date() == now().date() }}"
  - action: notify.send_message
    target: !input recipients
    data:
      message: |-
        Statement up to {{ statement.end[:10] }}
        {% for meter in statement.meters[:20] if meter.energy_import is defined -%}
        {% set used = meter.energy_import.used -%}
        {{ meter.name }}: {{ 'unknown' if used is none else used | round(2) ~ ' kWh' }}
        {% endfor -%}
        {% if statement.meters | count > 20 -%}
        The file has {{ statement.meters | count - 20 }} more.
        {% endif -%}
        {{ statement.full_url }}
