"""Handing the one encoded stream to another engine, for crowds that one machine cannot serve."""
