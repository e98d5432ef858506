"""The mathematics: arrays in, arrays out, and no MNE. Not public."""
