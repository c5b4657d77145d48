"""Pictures in memory, and writing them to a video file."""
