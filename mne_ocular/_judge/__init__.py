"""Whether eye activity is left in cleaned data. It knows nothing of the trained model. No MNE."""
