"""Lets docstrings leave out two headings of NumPy's style."""

import re

from griffe import Extension, Object

DOCTEST = re.compile(r"(?<=\n\n)>>> .*(\n.+)*")
# A paragraph that follows the indented text of a parameter, and is not a heading.
AFTER_PARAMETERS = re.compile(r"(\n    .+\n\n)(?=[A-Z`].*(?:\n(?!---)|$))")


class Headings(Extension):
    def on_instance(self, *, obj: Object, **_: object) -> None:
        if not obj.docstring:
            return
        text = obj.docstring.value
        if "Parameters\n---" in text:
            text = AFTER_PARAMETERS.sub("\\1Notes\n-----\n", text)
        if "Examples\n---" not in text:
            text = DOCTEST.sub("```pycon\n\\g<0>\n```", text)
        obj.docstring.value = text
