"""What `serve` and `demo` share."""
