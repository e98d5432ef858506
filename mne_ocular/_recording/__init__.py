"""The boundary with MNE, shared by every method. Not public."""
