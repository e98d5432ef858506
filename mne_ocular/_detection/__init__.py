"""The eyes' patterns, their events and the channels' health, from arrays. No MNE. Not public."""
