"""What `neverloop doctor` looks at. No check downloads anything."""
