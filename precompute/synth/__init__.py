"""The applications of VGPNN, which turn a clip into another. docs/synth.md describes them."""
