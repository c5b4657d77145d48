"""Finding cuts, shake, exposure drift, black bars and loops in a clip, and what to do about each."""
