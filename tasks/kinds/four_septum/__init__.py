"""Kind `four-septum`: design, measurement and rotating field of a cell with four plates."""

from emcflow.tasks.context import Step
from emcflow.tasks.kinds.four_septum.comparison import compare
from emcflow.tasks.kinds.four_septum.design import eight_port, modal_impedances
from emcflow.tasks.kinds.four_septum.ingest import ingest
from emcflow.tasks.kinds.four_septum.plate_search import sweep_designs
from emcflow.tasks.kinds.four_septum.rotation import rotating_field

STEPS = (
    Step("ingest", ingest),
    Step("design sweep", sweep_designs),
    Step("modal impedances", modal_impedances),
    Step("S-matrix", eight_port),
    Step("comparison", compare),
    Step("rotating field", rotating_field),
)
