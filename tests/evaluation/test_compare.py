import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import NO_EYES, scene, unfiltered

import mne_ocular
from mne_ocular.evaluation import compare

SIM = scene(sfreq=125, eog=True)
EYES = SIM.raw.get_data() - SIM.clean.get_data()
BLINKS = SIM.events.query("kind == 'blink'")


def subtracting(share):
    """A cleaner that knows the truth. It works in place, and returns nothing."""

    def clean(raw):
        raw[:] = raw.get_data() - share * EYES

    return clean


def halving(raw):
    return raw.apply_function(lambda trace: trace / 2)


def blanking(raw):
    for blink in BLINKS.itertuples():
        start, stop = raw.time_as_index([blink.onset - 0.2, blink.onset + 0.6])
        raw[:, start:stop] = 0


def projecting(raw):
    pattern = np.linalg.svd(EYES[:19], full_matrices=False)[0][:, :1]
    raw[:19] = raw.get_data("eeg") - pattern @ (pattern.T @ raw.get_data("eeg"))


KNOWN = {
    "perfect": subtracting(1),
    "half": subtracting(0.5),
    "halving": halving,
    "blanking": blanking,
    "projecting": projecting,
}


def test_cleaners_with_known_effects_get_their_scores():
    before = SIM.raw.get_data()
    table = compare(SIM.raw, methods=[], cleaners=KNOWN)
    assert_array_equal(SIM.raw.get_data(), before)
    assert table.index.tolist() == ["nothing", *KNOWN]
    assert table.attrs["n_blinks"] >= len(BLINKS) - 2  # those at the two ends are not scored
    assert_allclose(table.blink_left[["nothing", "perfect", "half"]], [1, 0, 0.5], atol=0.07)
    assert_allclose(table.signal_kept[["nothing", "perfect", "halving"]], [1, 1, 0.5], atol=0.01)
    assert_allclose(table.quiet_changed[["nothing", "halving"]], [0, 0.5])
    assert table.quiet_changed["perfect"] < 0.1
    assert 0.7 < table.blink_to_rest["perfect"] < 1.3 < 3 < table.blink_to_rest["nothing"]
    # Cutting the blinks out spares all between them, and must not pass for a good cleaning.
    assert table.signal_kept["blanking"] > 0.99
    assert table.signal_kept_in_blinks["blanking"] < 0.05
    assert table.blink_to_rest["blanking"] < 0.5
    assert table.signal_kept["projecting"] < 0.8
    assert table["rank"][["nothing", "projecting"]].tolist() == [19, 18]
    assert (table.note == "").all()


def test_a_cleaner_whose_runs_differ_is_not_blamed_for_lost_signal():
    shares = iter([1.0, 0.0, 1.0])
    table = compare(
        SIM.raw, methods=[], cleaners={"ica": lambda raw: subtracting(next(shares))(raw)}
    )
    assert_allclose(table.signal_kept_in_blinks["ica"], 1, atol=0.1)


def test_meg_is_scored_type_by_type():
    if not hasattr(mne.channels, "read_meg_canonical_info"):
        pytest.skip("needs MNE 1.12")
    sim = scene(meg="neuromag", sfreq=100)
    raw, truth = sim.raw.pick(slice(120)), sim.clean.pick(slice(120))
    eyes = raw.get_data() - truth.get_data()

    def only(*kinds):
        def clean(raw):
            raw[:] = raw.get_data() - eyes * np.isin(raw.get_channel_types(), kinds)[:, None]

        return clean

    table = compare(raw, methods=[], cleaners={"both": only("mag", "grad"), "mag": only("mag")})
    assert_allclose(table.blink_left, [1, 0, 1], atol=0.1)
    assert_allclose(table.signal_kept, 1, atol=0.01)
    assert table.attrs["flags"]["both"] == []
    assert table.attrs["flags"]["mag"][0].startswith("Gradiometers: Blinks are left in")


def test_our_methods_are_scored_like_the_same_function_from_a_user():
    table = compare(SIM.raw, methods="DEFL", cleaners={"mine": mne_ocular.defl})
    scores = table.drop(columns=["time_s", "note"]).astype(float)
    assert_allclose(scores.loc["defl"], scores.loc["mine"])
    assert table.blink_left["defl"] < 0.2


def test_all_five_run_and_a_refusal_shows_its_reason():
    table = mne_ocular.compare(SIM.raw.copy().pick("Fp1").crop(0, 30))
    assert table.index.tolist() == ["nothing", "defl", "ssa", "rls_ica", "tpe_ae", "ewt_sca"]
    assert np.isnan(table.blink_left["rls_ica"])
    assert "channel" in table.note["rls_ica"]
    assert table.blink_left["ssa"] < 0.6


def test_a_faulty_cleaner_fails_alone():
    def warning(raw):
        warnings.warn("did not converge", RuntimeWarning, stacklevel=1)

    faults = {
        "ZeroDivisionError": lambda raw: 1 / 0,
        "must return a Raw": lambda raw: raw.get_data(),
        "dropped ['Cz']": lambda raw: raw.drop_channels("Cz"),
        "length": lambda raw: raw.crop(1),
        "NaN": lambda raw: raw.apply_function(lambda trace: trace * np.nan),
    }
    reordering = {"reordered": lambda raw: raw.pick(raw.ch_names[18::-1]), "warns": warning}
    table = compare(SIM.raw, methods=[], cleaners=faults | reordering)
    for reason in faults:
        assert reason in table.note[reason]
        assert table.drop(columns="note").loc[reason].isna().all()
    assert table.quiet_changed["reordered"] == table.quiet_changed["warns"] == 0
    assert table.note["warns"].endswith(" did not converge")


def test_offsets_gaps_and_bad_spans_are_not_scored():
    def wrecking(raw):
        subtracting(1)(raw)
        raw[:, 40 * 125 : 42 * 125] = 0
        raw[:] = raw.get_data() + 1e-3

    raw = unfiltered(SIM.raw).set_annotations(mne.Annotations([39], [4], ["BAD_move"]))
    raw[:, 2000:2100] = np.nan
    peaks = BLINKS.peak
    table = compare(raw, methods=[], cleaners={"mine": subtracting(1)}, blink_peaks_s=peaks)
    assert table.blink_left["mine"] < 0.1
    raw = SIM.raw.copy().set_annotations(raw.annotations)
    table = compare(raw, methods=[], cleaners={"mine": wrecking}, blink_peaks_s=peaks)
    assert table.quiet_changed["mine"] < 0.1


def test_without_blinks_the_harm_is_still_measured():
    table = compare(scene(sfreq=125, **NO_EYES).raw, methods=[], cleaners={"halving": halving})
    assert table.blink_left.isna().all()
    assert_allclose(table.signal_kept, [1, 0.5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["ica"]}, "must be one of"),
        ({"methods": [halving]}, "cleaners="),
        ({"cleaners": halving}, "dict"),
        ({"cleaners": {"defl": halving}}, "other names"),
        ({"blink_peaks_s": [1000]}, "seconds"),
        ({"eog": "VOEG"}, "VOEG"),
        ({"raw": SIM.raw.get_data()}, "needs a Raw"),
        ({"raw": SIM.raw.copy().crop(0, 2)}, "longer recording"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compare(**{"raw": SIM.raw} | options)


def test_slips_in_a_users_function_are_noted():
    def forgetful(raw):
        raw.copy().filter(1, 40)

    slips = {"no return": forgetful, "reference": lambda raw: raw.set_eeg_reference()}
    note = compare(SIM.raw, methods=[], cleaners=slips).note
    assert "return" in note["no return"]
    assert "average reference" in note["reference"]
    averaged = SIM.raw.copy().set_eeg_reference()
    assert not compare(averaged, methods=[], cleaners=slips).note["reference"]
