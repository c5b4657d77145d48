"""Several channels in one server, and the library of their clips."""
