blueprint:
  name: Notify of supply events and silent meters
  description: >-
    Sends a message when a phase is lost, when the voltage is more than 10% from
    nominal, when it is back, and when a meter stays away. One automation covers every
    meter, also those added later. What several meters see together is one message.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    away_minutes:
      name: Away for
      description: How long a meter may stay silent before you are told.
      default: 15
      selector:
        number: {min: 1, max: 1440, mode: box, unit_of_measurement: min}
    recipients:
      name: Recipients
      description: Where to send the message.
      selector:
        target:
          entity:
            domain: notify

max_exceeded: silent

variables:
  away_minutes: !input away_minutes
  # What happened before the last message has been told. This outlasts a restart.
  told: "{{ as_timestamp(this.attributes.last_triggered, 0) }}"
  events: >-
    {% set found = namespace(events=[]) %}
    {% for state in states.event if 'between_polls' in state.attributes
       and as_timestamp(state.state, 0) > told
       and (told or state.attributes.event_type != 'restored'
            or now() - as_datetime(state.state) < timedelta(minutes=5)) %}
      {% set about = state.attributes %}
      {% set found.events = found.events + [dict(
        name=device_name(state.entity_id), time=as_timestamp(about.occurred_at),
        fault=about.fault, phases=about.phases, extreme=about.extreme,
        moment=about.between_polls, seconds=about.get('seconds'),
        estimated=about.get('estimated'),
        topic=about.event_type ~ about.fault ~ about.between_polls,
        due=as_timestamp(state.state) + (65 if about.between_polls else 15))] %}
    {% endfor %}
    {{ found.events }}
  away: >-
    {% set found = namespace(meters=[]) %}
    {% for state in states.binary_sensor
       if state.state == 'off' and 'last_seen' in state.attributes
       and config_entry_attr(config_entry_id(state.entity_id) or '', 'domain') == 'panel_meter' %}
      {% set since = as_timestamp(state.attributes.last_seen or state.last_changed) %}
      {% if told < since + 60 * away_minutes <= now().timestamp() %}
        {% set found.meters = found.meters + [
          {'name': device_name(state.entity_id), 'time': since,
           'due': since + 60 * away_minutes + 60}] %}
      {% endif %}
    {% endfor %}
    {{ found.meters }}

triggers:
  - trigger: time_pattern
    seconds: /20

conditions:
  # The first to see something waits until the other meters have been polled.
  - "{{ (events + away) | selectattr('due', '<=', now().timestamp()) | list | count > 0 }}"

actions:
  - action: notify.send_message
    target: !input recipients
    data:
      message: >-
        {% macro names(meters) -%}
          {{ (meters | map(attribute='name') | sort)[:10] | join(', ') }}
          {{- ' and %d more' % (meters | count - 10) if meters | count > 10 }}
        {%- endmacro -%}
        {% set faults = {'phase_lost': 'Lost phase', 'undervoltage': 'Undervoltage',
                         'overvoltage': 'Overvoltage'} -%}
        {% for _, seen in events | groupby('topic') -%}
          {% set first = seen | min(attribute='time') -%}
          {% set worst = (seen | max(attribute='extreme')) if first.fault == 'overvoltage'
                         else (seen | min(attribute='extreme')) -%}
          {{ faults[first.fault] }} on {{ seen | sum('phases', []) | unique | sort | join(', ') }}
          {{- ' (%g V)' % worst.extreme }}
          {%- if first.moment %} for a moment before
          {%- elif first.seconds is not none %} ended after
            {{- ' about' if first.estimated }} {{ timedelta(seconds=first.seconds) }}, at
          {%- else %} at
          {%- endif %} {{ first.time | timestamp_custom('%Y-%m-%d %H:%M:%S') }}: {{ names(seen) ~ '\n' }}
        {%- endfor %}
        {%- if away -%}
          No answer since {{ away | map(attribute='time') | min | timestamp_custom('%Y-%m-%d %H:%M') }}: {{ names(away) }}
        {%- endif %}
