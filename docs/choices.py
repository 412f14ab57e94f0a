"""Keeps Griffe from taking the first of a parameter's choices for its default."""

import re

import griffe


class Choices(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^(\S.* : )\{", r"\1one of {", obj.docstring.value)
