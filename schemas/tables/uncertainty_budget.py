"""The tables of an `uncertainty-budget` campaign."""

from emcflow.schemas.table import decibels, label, number, table, text

_DISTRIBUTIONS = ("normal", "rectangular", "triangular", "u-shaped")

TABLES = {
    "inputs": table(
        "One row for each input in each band.",
        {
            "band": text("The band's name."),
            "name": text("The input's name."),
            "origin": label("Where its value comes from.", ("template", "stated", "computed")),
            "distribution": label("Its distribution.", _DISTRIBUTIONS),
            "plus_db": number("Upper bound, or the value stated at `k`.", 0, 400),
            "minus_db": number("Lower bound, without its sign.", 0, 400),
            "k": number("Coverage factor of a normal input.", 0, nullable=True),
            "standard_db": number("Standard uncertainty u.", 0, 400),
            "centre_db": decibels("Centre of its Monte Carlo draws."),
            "degrees_of_freedom": number("Given for repeated readings.", 1, nullable=True),
            "sensitivity": number("Sensitivity coefficient c."),
            "contribution_db": number("|c|·u.", 0, 400),
            "share_percent": number("Its part of the combined variance, covariances included."),
            "basis": text("How its value was found."),
        },
        unique=["band", "name"],
    ),
    "summary": table(
        "One row for each band.",
        {
            "band": text("The band's name."),
            "from_hz": number("Lowest frequency; empty if there is none.", 0, nullable=True),
            "to_hz": number("Highest frequency; empty if there is none.", 0, nullable=True),
            "combined_db": number("Combined standard uncertainty.", 0, 400),
            "expanded_db": number("Expanded uncertainty, k = 2.", 0, 400),
            "interval_low_db": decibels("Lower end of the Monte Carlo 95 % interval."),
            "interval_high_db": decibels("Upper end of the Monte Carlo 95 % interval."),
            "reference_expanded_db": number("The decision rule's reference.", 0, nullable=True),
            "excess_db": number("What the decision rule adds to a level.", 0, 400),
        },
        unique=["band"],
    ),
}
