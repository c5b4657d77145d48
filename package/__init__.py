"""The package `neverloop`. pyproject.toml maps the top-level folders into it; docs/python.md has the public names."""

from importlib.metadata import version

__version__ = version("neverloop")
