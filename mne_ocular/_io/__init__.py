"""From file to file, a stretch at a time.

MNE's exporters for EDF, BrainVision and EEGLAB need the whole recording in memory, several
times over, so those three formats are written here.
"""
