"""Local singular spectrum analysis."""
