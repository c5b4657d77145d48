"""Planning and encoding the pieces of a texture. docs/methods/pieces.md explains the method."""
