"""Numbers in a manifest or a site that lie outside the range that is declared beside their key."""

from collections.abc import Iterator
from typing import Any

from emcflow.schemas.model import Plausible, marked
from emcflow.tasks.common.plausibility import report
from emcflow.tasks.context import Context


def check_keys(context: Context[Any]) -> None:
    """Report each stated number that is not plausible, as after a slip of the decimal point."""
    for model, place in ((context.manifest, ""), (context.site, " of the site")):
        for key, value, plausible in marked(model, Plausible):
            if plausible.kind not in (None, context.inputs.kind):
                continue
            for number in _numbers(value):
                if not plausible.low <= number <= plausible.high:
                    text = f"The key {key}{place} is {number:g}, but only values {plausible} are"
                    report(context, f"{text} plausible.", "check its decimal point and its unit")


def _numbers(value: object) -> Iterator[float]:
    if isinstance(value, tuple):
        for item in value:
            yield from _numbers(item)
    elif isinstance(value, int | float):
        yield value
