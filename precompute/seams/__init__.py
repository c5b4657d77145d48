"""Seams: jumps in which each part of the picture changes sides at its own best moment (Kwatra et al., 2003)."""
