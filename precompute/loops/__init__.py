"""Files of a given length that repeat without a seam."""
