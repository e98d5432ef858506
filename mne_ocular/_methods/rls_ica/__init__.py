"""Independent components, chosen by recursive least squares."""
