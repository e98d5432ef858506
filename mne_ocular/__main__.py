"""``python -m mne_ocular`` is the command ``mne-ocular``."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
