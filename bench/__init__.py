"""Benchmarks. Run one from the project folder as `python -m bench.NAME`; see docs/benchmarks.md."""
