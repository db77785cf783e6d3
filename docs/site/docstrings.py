"""Docstrings as Markdown. Griffe's NumPy parser would take the text of `name : text` for a type."""

import re

import griffe


def markdown(text: str) -> str:
    text = re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text)
    text = re.sub(r"(?m)^(\w+)\n-+$", r"**\1**\n", text)
    return re.sub(r"(?m)^([\w*]+(?:, [\w*]+)*) : ", r"- `\1`: ", text)


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = markdown(obj.docstring.value)
