"""The simulated example lab. Each module named here exports `write(lab: LabWriter)`."""

from importlib import import_module
from pathlib import Path

from emcflow.tools.example_lab.writer import LabWriter

FAMILIES = ("cells", "emission", "study", "harness", "probes", "transients", "lines")


def write_example_lab(folder: Path) -> None:
    """Write every family's campaigns into `folder`."""
    lab = LabWriter(folder)
    lab.text("lab.toml", 'name = "Example EMC lab (simulated data)"\n')
    for family in FAMILIES:
        import_module(f"{__name__}.{family}").write(lab)
