"""Views of an EDF that make up for what MNE's reader gets wrong."""

from collections.abc import Sequence

import mne

from ..._recording.stored import stored_signals
from ..._typing import Floats
from ..marks import Mark
from ..tiles import TiledRaw, tile_length
from .original import EdfOriginal

# MNE upsamples an EDF's slower signals by FFT, which rings at both ends of what is read. This
# many of their samples further in, under 1% of the step between the two ends is left.
_RINGING_SAMPLES = 64
_SMALL_VALUES = 2**24  # up to 128 MB are upsampled in one go, exactly as when preloading


def in_whole_records(
    raw: mne.io.BaseRaw, original: EdfOriginal, *, at_once: bool = False
) -> mne.io.BaseRaw:
    """With mixed rates, MNE reads a stretch correctly only if it consists of whole records."""
    rates = [signal.sfreq or raw.info["sfreq"] for signal in stored_signals(raw).values()]
    record, slowest = (round(float(original.record_s) * r) for r in (raw.info["sfreq"], min(rates)))
    if slowest >= record or raw.preload:
        return raw
    if len(raw.filenames) > 1 or raw.first_samp % record or raw.n_times % record:
        raise ValueError(
            f"This Raw was cropped or joined, and {original.path.name} mixes sampling rates, so it "
            "cannot be read in parts. Load it first, or give the name of the file."
        )
    margin = -(-_RINGING_SAMPLES // slowest) * record
    length = max(tile_length(raw) // record * record, margin)
    if at_once or raw.n_times * len(raw.ch_names) <= _SMALL_VALUES:
        length = raw.n_times

    def read(start: int, stop: int) -> Floats:
        first, last = max(start - margin, 0), min(stop + margin, raw.n_times)
        data = raw.get_data(None, first, last, verbose="error")
        return data[:, start - first : stop - first].copy()

    return TiledRaw(raw, length, read)


def with_annotations(raw: mne.io.BaseRaw, marks: Sequence[Mark]) -> mne.io.BaseRaw:
    view = TiledRaw(raw, tile_length(raw), lambda start, stop: raw.get_data(None, start, stop))
    onsets, durations, labels, names = zip(*marks, strict=True)
    annotations = mne.Annotations(onsets, durations, labels, ch_names=names)
    return view.set_annotations(annotations, emit_warning=False)
