"""Numbers in a manifest or a site that lie outside the range that is declared beside their key."""

from collections.abc import Iterator
from typing import Any

from emcflow.reports.wording import labelled
from emcflow.schemas.findings import Finding
from emcflow.schemas.model import Plausible, marked
from emcflow.tasks.common.plausibility import report
from emcflow.tasks.context import Context


def check_keys(context: Context[Any]) -> None:
    """Report each stated number that is not plausible, as after a slip of the decimal point."""
    for model, prefix, owner in (
        (context.manifest, "", "The"),
        (context.site, "site.", "The site's"),
    ):
        for key, value, plausible in marked(model, Plausible):
            if plausible.kind not in (None, context.inputs.kind):
                continue
            for number in _numbers(value):
                if not plausible.low <= number <= plausible.high:
                    name, stated = labelled(key.rpartition(".")[2], number)
                    finding = Finding(
                        "warning",
                        f'{owner} value "{name}" is {stated}, but only values {plausible} are '
                        "plausible.",
                        "check its decimal point and its unit",
                        code="implausible_value",
                        key=prefix + key,
                        values={"value": number},
                    )
                    report(context, finding)


def _numbers(value: object) -> Iterator[float]:
    if isinstance(value, tuple):
        for item in value:
            yield from _numbers(item)
    elif isinstance(value, int | float):
        yield value
