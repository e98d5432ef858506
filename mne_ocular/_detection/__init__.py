"""Blinks and saccades from arrays at the view's rate; imports no MNE. Not public."""
