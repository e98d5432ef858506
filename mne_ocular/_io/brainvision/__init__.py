"""BrainVision: a header (.vhdr), a marker file (.vmrk) and the samples (.eeg)."""
