"""The simulated example lab. Each module here but the writer exports `write(lab: LabWriter)`."""

from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from emcflow.demo.example_lab.writer import LabWriter


def write_example_lab(folder: Path) -> None:
    """Write every family's campaigns into `folder`."""
    lab = LabWriter(folder)
    lab.text("lab.toml", 'name = "Example EMC lab (simulated data)"\n')
    for family in iter_modules(__path__):
        if family.name != "writer":
            import_module(f"{__name__}.{family.name}").write(lab)
