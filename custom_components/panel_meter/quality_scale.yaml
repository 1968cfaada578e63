rules:
  # Bronze
  action-setup: done
  appropriate-polling: done
  brands:
    status: todo
    comment: >-
      The icon ships in the integration's own brand folder, which serves a custom
      integration. Core would want it in the brands repository.
  common-modules:
    status: todo
    comment: >-
      There is one coordinator and one base entity, but in runtime/meter.py and
      runtime/entities/base.py, so that packages import one way. Core would want them
      named coordinator.py and entity.py.
  config-flow: done
  config-flow-test-coverage:
    status: done
    comment: scripts/check_coverage.py requires every statement of the flows.
  dependency-transparency:
    status: todo
    comment: >-
      How plc-comm-slmp is built and published has not been checked. Core would also
      want lines/ and meters/ published as a library; they import no Home Assistant.
  docs-actions: done
  docs-conditions:
    status: exempt
    comment: The integration has no conditions.
  docs-high-level-description: done
  docs-installation-instructions: done
  docs-removal-instructions: done
  docs-triggers:
    status: exempt
    comment: The integration has no triggers; alarms are event entities.
  entity-event-setup: done
  entity-unique-id: done
  has-entity-name: done
  runtime-data: done
  test-before-configure: done
  test-before-setup:
    status: exempt
    comment: >-
      A line carries many meters, and one that is off must not hide the others. Set-up
      uses what was stored; each meter is unavailable until it answers.
  unique-config-entry: done

  # Silver
  action-exceptions: done
  config-entry-unloading: done
  docs-configuration-parameters: done
  docs-installation-parameters: done
  entity-unavailable:
    status: done
    comment: >-
      Totals keep their value through an outage, so that a utility meter loses nothing.
      The connectivity sensor says that the meter does not answer.
  integration-owner:
    status: todo
    comment: No code owner has been named yet.
  log-when-unavailable:
    status: done
    comment: Once when a meter goes, as a warning, and once when it is back.
  parallel-updates: done
  reauthentication-flow:
    status: exempt
    comment: None of the protocols has authentication.
  test-coverage:
    status: done
    comment: scripts/check_coverage.py requires more than 95% of each module.

  # Gold
  devices: done
  diagnostics: done
  discovery:
    status: exempt
    comment: >-
      The meters announce nothing, and most sit behind a generic adapter, gateway or
      PLC. The flow scans the line instead.
  discovery-update-info:
    status: exempt
    comment: There is no discovery.
  docs-data-update: done
  docs-examples: done
  docs-known-limitations: done
  docs-supported-devices: done
  docs-supported-functions: done
  docs-troubleshooting: done
  docs-use-cases: done
  dynamic-devices:
    status: exempt
    comment: >-
      A new meter can be found only by a scan that takes the line's time, so the user
      starts it with Add meter. It is added without a reload.
  entity-category: done
  entity-device-class: done
  entity-disabled-by-default: done
  entity-translations: done
  exception-translations: done
  icon-translations: done
  reconfiguration-flow: done
  repair-issues: done
  stale-devices: done

  # Platinum
  async-dependency: done
  inject-websession:
    status: exempt
    comment: The integration makes no HTTP requests.
  strict-typing: done
