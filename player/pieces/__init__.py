"""Pieces: runs and jumps that are encoded once, and then played by appending them to each other."""
