"""The `neverloop` command line. It is not a Python API."""
