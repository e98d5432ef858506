"""The one judge of a result, for every run and for ``assess``. It finds the eyes in its own way."""
