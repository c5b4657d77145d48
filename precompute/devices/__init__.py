"""Choosing where VGPNN and the networks run, by trying each GPU beside the CPU."""
