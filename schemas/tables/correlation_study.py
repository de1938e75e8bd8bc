"""Tables of kind `correlation-study`."""

from emcflow.schemas.table import decibels, flag, frequency, integer, label, number, table, text

_MEMBER = label("The member's campaign.")
_ROLE = label("A cell, or a reference site.", ("cell", "reference"))

TABLES = {
    "measurements": table(
        "Each member's field at the lines that all members have.",
        {
            "member": _MEMBER,
            "site": label("Its cell or site."),
            "role": _ROLE,
            "frequency_hz": frequency(),
            "field_dbuv_m": decibels("Correlated or measured field, never corrected."),
            "pattern_db": decibels("The cell's own pattern factor.", nullable=True),
            "uncertainty_db": decibels("The member's expanded uncertainty.", nullable=True),
        },
        rising="frequency_hz",
        within=["member"],
    ),
    "dropped_lines": table(
        "Lines that are left out, and the members that lack them or read only noise there.",
        {"frequency_hz": frequency(), "members": text("Those members.")},
        rising="frequency_hz",
    ),
    "correction": table(
        "The correction factor and every term of it.",
        {
            "frequency_hz": frequency(),
            "cell_mean_dbuv_m": decibels("Mean of the cells."),
            "reference_mean_dbuv_m": decibels("Mean of the reference sites."),
            "cell_spread_db": decibels("Standard deviation of the cells; 0 for one."),
            "reference_spread_db": decibels("Standard deviation of the sites; 0 for one."),
            "mean_difference_db": decibels("Mean of the cells minus mean of the sites."),
            "spread_difference_db": decibels("Spread of the cells minus spread of the sites."),
            "pattern_db": decibels("Pattern factor: the mean over the cells that have one."),
            "correction_db": decibels("Mean difference minus spread difference minus pattern."),
            **{
                f"{name}_{end}_db": number(
                    f"{word} end of its 95 % confidence interval; empty with one site.",
                    nullable=True,
                )
                for name in ("mean_difference", "correction")
                for end, word in (("low", "Lower"), ("high", "Upper"))
            },
        },
        rising="frequency_hz",
    ),
    "consistency": table(
        "Each member compared with the others of its role. Empty where they are too few.",
        {
            "member": _MEMBER,
            "role": _ROLE,
            "frequency_hz": frequency(),
            "deviation_db": decibels("Its field minus the mean of the others.", nullable=True),
            "mandel_h": number("Mandel's h; needs three members.", nullable=True),
            "en": number("En number; needs the member's budget.", nullable=True),
            "apart": flag("Beyond the 5 % value of h, and beyond `outlier_bound_db`."),
        },
        rising="frequency_hz",
        within=["member"],
    ),
    "members": table(
        "One row for each member.",
        {
            "member": text("The member's campaign."),
            "site": text("Its cell or site."),
            "role": _ROLE,
            "bias_db": decibels("Its mean deviation from the others.", nullable=True),
            "mandel_h": number("Mandel's h of its mean field.", nullable=True),
            "straggler_h": number("The 5 % critical value of h.", nullable=True),
            "outlier_h": number("The 1 % critical value of h.", nullable=True),
            "lines_apart": integer("Lines at which it differs significantly from the others."),
            "largest_en": number("Its largest |En|.", 0, nullable=True),
            "en_over_percent": number("Share of its lines with |En| > 1.", 0, 100, nullable=True),
            "finding": label("The outcome.", ("consistent", "straggler", "outlier", "untested")),
        },
        unique=["member"],
    ),
    "residuals": table(
        "With two or more cells: each one minus the sites, corrected with the other cells' factor.",
        {
            "member": _MEMBER,
            "frequency_hz": frequency(),
            "correction_db": decibels("The correction factor without this cell."),
            "uncorrected_db": decibels("Its field minus the mean of the sites."),
            "corrected_db": decibels("The same after that correction."),
        },
        rising="frequency_hz",
        within=["member"],
    ),
}
