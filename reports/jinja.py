"""The templates, with everything escaped unless it is our own."""

import json
import re
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from emcflow.reports import overview, wording
from emcflow.schemas.version import VERSION
from emcflow.schemas.wording import count

_HERE = Path(__file__).parent


def render(template: str, **values: object) -> str:
    """Fill one of the templates."""
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    return make_environment()


def make_environment(*more: Path) -> Environment:
    """With the reports' templates and filters, and the templates of further folders."""
    environment = Environment(
        loader=FileSystemLoader([_HERE / "templates", *more]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals |= {
        "static": _static,
        "count": count,
        "version": VERSION,
        "words": overview.MARK_WORDS,
        "states": wording.STATES,
        "explanations": wording.EXPLANATIONS,
    }
    environment.filters |= {
        "label": wording.label,
        "literal": wording.literal,
        "moment": wording.moment,
        "describe_issue": wording.describe_issue,
        "describe_change": wording.describe_change,
        "outdated_issue": wording.outdated_issue,
        "check_numbers": wording.check_numbers,
        "css_string": _css_string,
        "script_json": _script_json,
    }
    return environment


@cache
def _static(name: str) -> Markup:
    return Markup((_HERE / "static" / name).read_text(encoding="utf-8"))


def _css_string(text: str) -> Markup:
    escaped = re.sub(r"[^A-Za-z0-9 .,-]", lambda match: f"\\{ord(match[0]):06x} ", text)
    return Markup(f'"{escaped}"')


def _script_json(value: object) -> Markup:
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))
