"""What a texture stores, and reading it: docs/texture-format.md is the specification."""
