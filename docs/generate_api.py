"""Writes docs/api.md from the docstrings of the public names: `python docs/generate_api.py`."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import emcflow

INTRODUCTION = """\
<!-- Made from the docstrings by docs/generate_api.py. -->
# Python reference

Every name is imported from `emcflow`. [Python](python.md) is the introduction.
"""


def _signature(name: str, function: object) -> str:
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{signature.replace(parameters=parameters, return_annotation=signature.empty)}"


def _markdown(value: object) -> str:
    """A docstring in numpy's style, with its sections as bold words and its entries as a list."""
    text = inspect.getdoc(value) or ""
    text = re.sub(r"(?m)^(\w+)\n-+\n", r"**\1**\n\n", text)
    text = re.sub(r"(?m)^(\S[^\n]*)\n((?:    .*(?:\n|$))+)", _entry, text)
    return re.sub(r"(?s)(>>> .*)", r"```pycon\n\1\n\n```", text)


def _entry(found: re.Match[str]) -> str:
    return f"- `{found[1]}`: {' '.join(found[2].split())}\n"


def _members(cls: type) -> Iterator[str]:
    body = ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0].body
    for node, following in zip(body, [*body[1:], None], strict=True):
        if isinstance(node, ast.AnnAssign):
            is_described = isinstance(following, ast.Expr)
            words = f": {' '.join(following.value.value.split())}" if is_described else ""
            yield f"- `{node.target.id}` ({ast.unparse(node.annotation)}){words}"
        elif isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
            member = inspect.getattr_static(cls, node.name)
            if not inspect.isfunction(member):
                yield f"- `{node.name}`: {' '.join(ast.get_docstring(node).split())}"
            elif cls is emcflow.Evaluation:  # the methods of the other classes are internal
                yield f"\n### `{_signature(f'{cls.__name__}.{node.name}', member)}`\n"
                yield _markdown(member)


def page() -> str:
    """The whole reference."""
    parts = [INTRODUCTION]
    for name in sorted(sorted(set(emcflow.__all__) - {"__version__"}), key=str.lower):
        value = getattr(emcflow, name)
        if inspect.isclass(value):
            members = [] if issubclass(value, Exception) else _members(value)
            parts += [f"## `{name}`\n", f"{_markdown(value)}\n", *members, ""]
        else:
            parts += [f"## `{_signature(name, value)}`\n", f"{_markdown(value)}\n"]
    limit = type(emcflow.builtin_limit("cispr32-b"))
    parts += [f"## `{_signature('builtin_limit(…).at', limit.at)}`\n", f"{_markdown(limit.at)}\n"]
    return re.sub(r"\n{3,}", "\n\n", "\n".join(parts))


if __name__ == "__main__":
    (Path(__file__).parent / "api.md").write_text(page(), encoding="utf-8", newline="\n")
