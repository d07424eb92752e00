"""From a matrix to a checked factor: the shift, the attempts and their remedies."""
