"""The files of a `harness-scan` campaign."""

from emcflow.tools.drafts.current_scan import place_scan

place = place_scan
