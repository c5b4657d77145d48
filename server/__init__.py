"""Streams a texture over WebRTC. Its public surface is the HTTP API (docs/api.md), not these modules."""
