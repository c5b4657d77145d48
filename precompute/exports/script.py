"""The export's one script. A page that is opened from the disk cannot import modules, so they are joined."""

import posixpath
import re
from importlib.resources import files

from ... import web

_IMPORT = re.compile(r'^import .* from "(.+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=\w+ (\w+))", re.MULTILINE)

# This is enough for the way these modules are written. The minifiers on PyPI lack wheels for some of our platforms.
_COMMENT = re.compile(r"(?:^| +)(?:// .*|//$|/\*\*.*\*/$)", re.MULTILINE)
_PRIVATE = re.compile(r"(?<=this\.)#\w+")
_SPACE = re.compile(r"""("[^"\n]*"|`[^`]*`)|\s*([{}()[\],;:=<>&|?*])\s*""")


def script() -> str:
    modules: dict[str, str] = {}

    def add(name: str) -> None:
        if name not in modules:
            text = (files(web) / name).read_text("utf-8")
            for imported in _IMPORT.findall(text):
                add(posixpath.normpath(posixpath.join(posixpath.dirname(name), imported)))
            names, body = ", ".join(_EXPORT.findall(text)), _EXPORT.sub("", _IMPORT.sub("", text))
            modules[name] = f"const {{ {names} }} = (() => {{\n{body}\nreturn {{ {names} }};\n}})();\n"

    add("export/element.js")
    whole = _COMMENT.sub("", f'(() => {{\n"use strict";\n{"".join(modules.values())}}})();')
    short = {name: f"#_{number:x}" for number, name in enumerate(sorted(set(_PRIVATE.findall(whole))))}
    whole = re.sub(r"#\w+", lambda found: short.get(found[0], found[0]), whole)
    return _SPACE.sub(lambda found: found[1] or found[2] or "", whole) + "\n"
