"""Sound that comes in: files, browsers and sound cards."""
