"""What is on screen: the playlist, and the deck that plays it and fades from one texture to the next."""
