"""Docstrings as Markdown, and signatures as `help` shows them."""

import re
from pathlib import Path

import griffe

OPTIONS = Path(__file__).resolve().parents[2] / "fastbgvcf" / "detection" / "options.py"


def markdown(text: str) -> str:
    """Griffe's NumPy parser would take the text of `name : text` for a type."""
    text = re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text)
    text = re.sub(r"(?m)^(\w+)\n-+$", r"**\1**\n", text)
    return re.sub(r"(?m)^([\w*]+(?:, [\w*]+)*) : ", r"- `\1`: ", text)


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = markdown(obj.docstring.value)


class WithOptions(griffe.Extension):
    """Griffe only reads the source, so it misses the keywords that `takes_options` adds."""

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        if any(str(each.value) == "takes_options" for each in func.decorators):
            module = griffe.visit("options", OPTIONS, OPTIONS.read_text("utf-8"))
            own = [x for x in func.parameters if x.kind is not griffe.ParameterKind.var_keyword]
            added = [
                griffe.Parameter(name, kind=griffe.ParameterKind.keyword_only, default=field.value)
                for name, field in module["Options"].attributes.items()
            ]
            func.parameters = griffe.Parameters(*own, *added)
