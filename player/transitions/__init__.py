"""Drawing the pictures within a jump, and between two frames."""
