"""Eye events without cleaning: their table, its file, and locking to stimuli."""
