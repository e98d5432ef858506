"""The empirical wavelet transform with subspace correlation."""
