"""Tables of kind `cell-drift`."""

from emcflow.schemas.table import decibels, flag, frequency, integer, label, number, table, text

TABLES = {
    "drift": table(
        "Each measurement compared with the first of its series.",
        {
            "series": label("What is tracked: a validation's quantity, or a reference source."),
            "member": label("The measurement's campaign."),
            "frequency_hz": frequency(),
            "drift_db": decibels("Its level minus the baseline's."),
        },
        rising="frequency_hz",
        within=["member"],
    ),
    "summary": table(
        "One row for each measurement, by series and date. Empty for a baseline.",
        {
            "series": text("What is tracked: a validation's quantity, or a reference source."),
            "member": text("The measurement's campaign."),
            "date": text("Day of the measurement, as year-month-day."),
            "baseline": text("The first campaign of its series."),
            "points": integer("Frequencies compared."),
            "mean_drift_db": decibels("Mean drift over frequency.", nullable=True),
            "largest_drift_db": decibels("The drift with the largest magnitude.", nullable=True),
            "largest_at_hz": number("The frequency of the largest drift.", 0, nullable=True),
            "largest_sigma_db": decibels("A validation's own largest σ.", nullable=True),
            "flagged": flag("The largest drift exceeds the site's `drift_bound_db`."),
        },
        unique=["member"],
    ),
}
