"""EEGLAB: a MATLAB file (.set), with the samples inside it or beside it (.fdt)."""
