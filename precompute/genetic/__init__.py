"""Genetic orders: long closed paths through the graph, bred to be cheap and to show the whole clip."""
