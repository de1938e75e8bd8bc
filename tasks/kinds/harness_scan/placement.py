"""The files of a `harness-scan` campaign."""

from emcflow.tasks.common.drafting.current_scan import place_scan

place = place_scan
