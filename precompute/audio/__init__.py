"""A clip's soundtrack, and the indexes by which sound steers it."""
