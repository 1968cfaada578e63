blueprint:
  name: Send a statement on each billing day
  description: >-
    When a billing period has ended, issues a statement for each tenant, and sends it
    with links to its page and its CSV file. What fails is tried again each hour.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    tenants:
      name: Tenants
      description: Labels. Each gets a statement of the meters that have it.
      default: []
      selector:
        label:
          multiple: true
    meters:
      name: Meters
      description: >-
        Those with the same billing day share a statement. Set it under Reconfigure
        meter; it is the 1st at first.
      default: []
      selector:
        device:
          integration: panel_meter
          multiple: true
    recipients:
      name: Recipients
      description: >-
        They get all of these statements. To send tenants their own, make an automation
        for each.
      selector:
        target:
          entity:
            domain: notify
    bands:
      name: Tariff bands
      description: Schedules. Where two overlap, the first one counts.
      default: []
      selector:
        entity:
          multiple: true
          reorder: true
          filter:
            domain: schedule
    holidays:
      name: Holidays
      description: A calendar whose days count as Sundays in the bands.
      default: ""
      selector:
        entity:
          filter:
            domain: calendar
    send_at:
      name: Send at
      description: It is never sent before 01:00, when the period's last hour is on record.
      default: "07:00:00"
      selector:
        time:
    language:
      name: Language
      description: If left empty, Home Assistant's own.
      default: ""
      selector:
        language:
          languages: [en, ja, tr]
    decimal_comma:
      name: Decimal comma
      description: >-
        For a spreadsheet that expects decimal commas and semicolons. If this is off,
        Home Assistant's language decides.
      default: false
      selector:
        boolean:

max_exceeded: silent

variables:
  send_at: !input send_at
  decimal_comma: !input decimal_comma
  # For a period that ended while Home Assistant was off.
  last_run: "{{ this.attributes.last_triggered or now() }}"

triggers:
  - trigger: time
    at: !input send_at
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
  - alias: From the time chosen
    condition: template
    value_template: "{{ now() >= [today_at(send_at), today_at('01:00')] | max }}"

actions:
  # It knows what has been sent, and mostly does nothing.
  - action: panel_meter.send_statements
    data:
      label_id: !input tenants
      device_id: !input meters
      recipients: !input recipients
      bands: !input bands
      holidays: !input holidays
      language: !input language
      decimal_comma: "{{ decimal_comma or 'auto' }}"
      since: "{{ last_run }}"
