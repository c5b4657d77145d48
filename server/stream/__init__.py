"""Encoding a channel once for each rendition, and sharing that among subscribers."""
