"""What all five methods share: fit, match, run, annotate and store."""
