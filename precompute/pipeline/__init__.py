"""The stages of a build, their order, and the folder that they are committed to."""
