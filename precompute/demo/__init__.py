"""The generated clip that `neverloop demo` plays."""
