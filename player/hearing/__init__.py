"""From sound to numbers: how loud, when, and what like. Nothing here knows a clip, a clock or a socket."""
