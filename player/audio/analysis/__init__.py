"""Audio analysis: gain and gate, loudness, beats, and the two models that describe a sound."""
