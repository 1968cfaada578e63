"""Run the `panel-meter` command as `python -m meterlab`."""

import sys

from .cli.main import main

sys.exit(main())
