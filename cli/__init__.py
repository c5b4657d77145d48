"""The `neverloop` command: one thin module a subcommand. Not a Python API."""
