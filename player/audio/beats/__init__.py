"""Beat tracking, for live sound and for files. docs/methods/beats.md explains the method."""
