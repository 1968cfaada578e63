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
