preset_counter:
  fields:
    device_id:
      required: true
      selector: &device
        device:
          integration: panel_meter
    counter:
      required: true
      example: energy_import
      selector:
        text:
    value:
      required: true
      example: 52000
      selector:
        number:
          min: 0
          step: any
          mode: box
backfill:
  fields:
    device_id:
      required: true
      selector: *device
    days:
      default: 120
      selector:
        number:
          min: 1
          max: 120
          mode: box
    preview:
      # The form then has a switch that starts off, and no tick box beside it.
      required: true
      selector:
        boolean:
undo_backfill:
  fields:
    device_id:
      required: true
      selector: *device
add_to_energy_dashboard:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: panel_meter
          multiple: true
    role:
      default: device
      selector:
        select:
          translation_key: role
          options: [grid, solar, device]
    production:
      selector:
        select:
          translation_key: production
          options: [energy_import, energy_export]
    fed_by:
      selector: *device
check_installation:
  fields:
    device_id:
      required: true
      selector: *device
    generation:
      required: true
      default: auto
      selector:
        select:
          translation_key: generation
          options: [auto, "on", "off"]
install_blueprints:
shed_load:
  fields:
    entity_id: &load
      required: true
      selector:
        entity:
          filter:
            domain: [switch, input_boolean]
    automation:
      selector:
        entity:
          filter:
            domain: automation
restore_load:
  fields:
    entity_id: *load
read_log:
  fields:
    device_id:
      required: true
      selector: *device
    log:
      example: energy
      selector:
        text:
    start:
      selector:
        datetime:
    end:
      selector:
        datetime:
    limit:
      default: 1000
      selector:
        number:
          min: 1
          max: 1000
          mode: box
set_logged_items:
  fields:
    device_id:
      required: true
      selector: *device
    items:
      required: true
      example: '["energy_import", "energy_export", "active_power"]'
      selector:
        text:
          multiple: true
statement:
  fields:
    device_id: &meters
      selector:
        device:
          integration: panel_meter
          multiple: true
    label_id: &tenants
      selector:
        label:
          multiple: true
    statistic_id:
      selector:
        statistic:
          multiple: true
    start:
      selector:
        datetime:
    end:
      selector:
        datetime:
    bands: &bands
      selector:
        entity:
          multiple: true
          reorder: true
          filter:
            domain: schedule
    holidays: &holidays
      selector:
        entity:
          filter:
            domain: calendar
    title:
      selector:
        text:
    language: &language
      selector:
        language:
          languages: [en, ja, tr]
    decimal_comma: &ticked
      selector:
        constant:
          value: true
          label: ""
    issue: *ticked
issued_statement:
  fields:
    number:
      selector: &number
        number:
          min: 1
          mode: box
withdraw_statement_link:
  fields:
    number:
      required: true
      selector: *number
send_statements:
  fields:
    device_id: *meters
    label_id: *tenants
    recipients:
      required: true
      selector:
        target:
          entity:
            domain: notify
    bands: *bands
    holidays: *holidays
    language: *language
    decimal_comma: *ticked
    since:
      selector:
        datetime:
load_profile:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: panel_meter
    start:
      selector:
        datetime:
    end:
      selector:
        datetime:
discard_demand:
  fields:
    device_id:
      required: true
      selector:
        device:
          integration: panel_meter
    start:
      required: true
      selector:
        datetime:
    end:
      required: true
      selector:
        datetime:
    restore:
      required: true
      selector:
        boolean:
