"""Layouts and preparations that users' recordings come in, as simulations."""

from scenes import changed, scene

_DOUBLE_BANANA = (
    "Fp1-F7 F7-T7 T7-P7 P7-O1 Fp2-F8 F8-T8 T8-P8 P8-O2 Fp1-F3 F3-C3 C3-P3 P3-O1 "
    "Fp2-F4 F4-C4 C4-P4 P4-O2 Fz-Cz Cz-Pz"
)


def _nameless(raw):
    raw.set_montage(None)
    raw.rename_channels({name: f"Ch{i + 1}" for i, name in enumerate(raw.ch_names)})
    return raw


MONTAGES = {
    "cap": (None, lambda raw: raw),
    "average": (None, lambda raw: raw.set_eeg_reference(verbose="error")),
    "nameless": (None, _nameless),
    "bipolar": (tuple(_DOUBLE_BANANA.split()), lambda raw: raw),
    "headband": (("TP9", "AF7", "AF8", "TP10"), lambda raw: raw),
    "central with EOG": (("C3", "Cz", "C4", "VEOG", "HEOG"), lambda raw: raw),
}


def in_montage(name, add=lambda sim: sim, **options):
    """Two minutes; ``add`` runs while the channels still have their standard names."""
    channels, prepare = MONTAGES[name]
    return changed(add(scene(channels, duration_s=120, rng=3, **options)), prepare)
