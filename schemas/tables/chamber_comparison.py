"""Tables of `chamber-comparison`."""

import pandera.pandas as pa

from emcflow.schemas.findings import STATUSES
from emcflow.schemas.table import decibels, flag, frequency, integer, label, number, table, text
from emcflow.schemas.tables.current_scan import POLARISATIONS, flags_column


def _pair() -> dict[str, pa.Column]:
    return {
        "comparison": label("`drift` of one chamber, or two `chambers`.", ("drift", "chambers")),
        "calibration": label("The calibration compared."),
        "baseline": label("The calibration that it is compared with."),
        "polarisation": label("The antenna's polarisation.", POLARISATIONS),
    }


TABLES = {
    "members": table(
        "The calibrations.",
        {
            "calibration": text("The campaign's id."),
            "site": text("Its chamber."),
            "date": text("Its date.", nullable=True),
            "ground": text("Its ground model."),
            "setup": integer("Calibrations with one geometry and ground model share a number.", 1),
            "from_hz": frequency("Its lowest frequency."),
            "to_hz": frequency("Its highest frequency."),
        },
        unique=["calibration"],
    ),
    "fingerprints": table(
        "Every calibration's K.",
        {
            "calibration": label("The campaign's id."),
            "frequency_hz": frequency(),
            "vertical_db": decibels("K, vertically.", nullable=True),
            "horizontal_db": decibels("K, horizontally.", nullable=True),
            "flags": flags_column(),
        },
        rising="frequency_hz",
        within=["calibration"],
    ),
    "differences": table(
        "K minus the baseline's K, at the frequencies of whichever has fewer.",
        {
            **_pair(),
            "frequency_hz": frequency(),
            "difference_db": decibels("Positive: the antenna reads less than at the baseline."),
            "counted": flag("It enters the statistics."),
        },
        rising="frequency_hz",
        within=["calibration", "baseline", "polarisation"],
    ),
    "pairs": table(
        "Statistics of each difference.",
        {
            **_pair(),
            "points": integer("Frequencies counted.", 1),
            "mean_db": decibels("Mean difference."),
            "rms_db": number("RMS difference.", 0),
            "largest_db": decibels("The difference of largest magnitude."),
            "frequency_hz": frequency("Where that lies."),
            "status": label("A warning beyond the manifest's tolerance.", STATUSES),
        },
    ),
}
