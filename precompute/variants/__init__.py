"""Variants: new footage that leaves from the source and returns to it. `pipeline.variants_stage` stores them."""
