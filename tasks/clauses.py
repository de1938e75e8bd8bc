"""The sources that verdicts and check values cite, each worded once."""

DRAFT = "IEC 61000-4-20 draft"
"""Always with "draft": without it, a signed page reads as the published edition."""
ALSE_METHOD = "CISPR 25, ALSE method"
SCAN_PAPER = "Jia et al., alternative method for CISPR 25"
FOUR_SEPTUM_PAPER = "Suganuma et al., four-septum TEM cell"
OWN_RULE = "Plausibility check by emcflow"
