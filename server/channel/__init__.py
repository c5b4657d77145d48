"""One endless picture: its playlist, the producer of its frames, and the clock that hands them to outputs."""
