"""Rigs and generated clips that the tests and the benchmarks share."""
