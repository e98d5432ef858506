"""Trains the network that tells the eyes from the brain. ``doc/model.rst`` describes it."""
