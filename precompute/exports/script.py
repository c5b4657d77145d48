"""The export's one script. A page that is opened from the disk cannot import modules, so they are joined."""

import re
from importlib.resources import files

from ...web import export

_IMPORT = re.compile(r'^import .* from "\./(.+)";$', re.MULTILINE)
# Whole lines of comment, the indentation, and the words that only a module may have.
_UNNEEDED = re.compile(r"^ *(?://.*|/\*\*.*\*/|import .*)?\n|^ +|^export ", re.MULTILINE)


def script() -> str:
    modules: dict[str, str] = {}

    def add(name: str) -> None:
        if name not in modules:
            text = (files(export) / name).read_text("utf-8")
            for imported in _IMPORT.findall(text):
                add(imported)
            modules[name] = _UNNEEDED.sub("", text)

    add("element.js")
    return f'(() => {{\n"use strict";\n{"".join(modules.values())}}})();\n'
