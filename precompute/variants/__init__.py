"""Variants: new footage that leaves from the source and returns to it. `stage` adds them to a texture."""
