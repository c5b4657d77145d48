"""From what is heard to where the walk goes and how fast. Nothing here knows pixels, a clock or a socket."""
