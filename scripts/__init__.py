"""Installing from a checkout. These use the standard library alone, as they run before anything is installed."""
