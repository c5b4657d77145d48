"""Reading any clip as a video player shows it."""
