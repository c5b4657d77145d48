"""Imperfect footage: finding cuts, shake, changing exposure and clips that never return, and what to do about each."""
