"""What `neverloop inspect` says and draws."""
