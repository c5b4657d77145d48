"""The classic mode (Schödl et al., 2000), and the transition cost and pruning that other modes share."""
