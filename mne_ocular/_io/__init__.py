"""From file to file, a stretch at a time.

There are two ways to write. Output in the input's own format is a copy of the input in which the
cleaned samples are replaced: each format's ``Original``. Any other output is written anew from what
MNE has read: its ``write``. edfio, pybv and eeglabio need the whole recording in memory.
"""
