"""`uniform-field`: is an anechoic chamber's field even, and what power does it take?"""

from emcflow.tasks.context import Step
from emcflow.tasks.uniform_field import ingest, procedure, windows
from emcflow.tasks.validations.power_table import power_table

STEPS = (
    Step("ingest", ingest.ingest),
    Step("uniformity", windows.uniformity),
    Step("test power", power_table),
    Step("procedure checks", procedure.check_procedure),
)
