"""Blinks and saccades from arrays at the decimated rate; imports no MNE. Not public."""
