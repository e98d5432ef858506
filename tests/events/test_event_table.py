"""The measures of blinks, against blinks of known shape, and the file that holds them."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scenes import NO_EYES, scene, unfiltered

from mne_ocular import find_eye_events, write_eye_events

ONSETS = np.arange(2, 58, 3.0137)  # never twice at the same phase of the samples
HEIGHT = 200e-6


def with_blinks(onsets=ONSETS, closing_s=0.1, opening_s=0.2, **options):
    """Each flank is a squared sine: half height at half its time, top speed pi / 2 per time."""
    raw, model = scene(**NO_EYES, **options).raw, scene(saccades_per_min=0)
    field = model.raw.get_data() - model.clean.get_data()
    pattern = field[:, field[0].argmax()]
    elapsed = raw.times - np.asarray(onsets)[:, None]
    rise = np.sin(np.pi / 2 * np.clip(elapsed / closing_s, 0, 1))
    fall = np.cos(np.pi / 2 * np.clip((elapsed - closing_s) / opening_s, 0, 1))
    raw[:] = raw.get_data() + HEIGHT * np.outer(
        pattern / pattern.max(), ((rise * fall) ** 2).sum(0)
    )
    return raw


def blinks_of(inst):
    return find_eye_events(inst).query("kind == 'blink'")


@pytest.mark.parametrize(("closing_s", "opening_s"), [(0.1, 0.2), (0.15, 0.35)])
@pytest.mark.parametrize("sfreq", [128, 1000])
def test_measures_of_known_blinks(closing_s, opening_s, sfreq):
    blinks = blinks_of(unfiltered(with_blinks(ONSETS, closing_s, opening_s, sfreq=sfreq)))
    assert_allclose(blinks.peak, ONSETS + closing_s, atol=0.03)
    truth = {
        "amplitude": (HEIGHT, 0.05),
        "half_duration": ((closing_s + opening_s) / 2, 0.05),
        "duration": (closing_s + opening_s, 0.1),
        "closing_time": (closing_s, 0.12),
        "opening_time": (opening_s, 0.12),
        "closing_avr": (2 * closing_s / np.pi, 0.12),
        "opening_avr": (2 * opening_s / np.pi, 0.12),
    }
    for name, (value, tolerance) in truth.items():
        assert blinks[name].median() == pytest.approx(value, rel=tolerance), name
    assert_allclose(blinks.closing_time + blinks.opening_time, blinks.duration)


def test_saccades_have_no_blink_measures_and_do_not_split_intervals():
    table = find_eye_events(scene().raw)
    saccades, blinks = table[table.kind == "saccade"], table[table.kind == "blink"]
    assert len(saccades) > 5
    assert saccades.loc[:, "half_duration":"rate"].isna().all(axis=None)
    assert_allclose(blinks.interval, blinks.peak.diff())


@pytest.mark.parametrize("gap", ["nan", "join"])
def test_no_interval_spans_a_gap(gap):
    raw = with_blinks()
    if gap == "nan":
        raw[:, 250 * 19 : 250 * 31] = np.nan
    else:
        raw.annotations.append(31, 0, "EDGE boundary")
    table = find_eye_events(raw)
    blinks = table[table.kind == "blink"]
    assert_allclose(blinks.peak[blinks.interval.isna()], ONSETS[[0, 10]] + 0.1, atol=0.02)
    assert_allclose(blinks.interval.dropna(), 3.0137, atol=0.02)
    count, usable_s = (15, 48) if gap == "nan" else (19, 60)
    assert table.attrs == pytest.approx(
        {"usable_s": usable_s, "blinks_per_min": 60 * count / usable_s}
    )
    assert_allclose(blinks.rate, 60 * count / usable_s)


def test_no_interval_spans_epochs():
    blinks = blinks_of(mne.make_fixed_length_epochs(with_blinks(), 6.0))
    assert blinks.interval.notna().sum() == 9
    assert_allclose(blinks.interval, blinks.groupby("epoch").peak.diff())


def test_the_rate_follows_a_change():
    onsets = np.concatenate([np.arange(1, 120, 6.1), np.arange(121, 239, 1.9)])
    blinks = blinks_of(with_blinks(onsets, duration_s=240))
    assert_allclose(blinks.rate[blinks.peak < 85], 60 / 6.1, atol=1)
    assert_allclose(blinks.rate[blinks.peak > 155], 60 / 1.9, atol=1)


def test_the_file_reads_back_and_every_column_is_described(tmp_path):
    raw = scene().raw
    raw.rename_channels(lambda name: f'{name}\t"é')
    table = find_eye_events(raw).assign(mine=1)
    write_eye_events(table, tmp_path / "a.b_events.tsv")
    read = pd.read_csv(tmp_path / "a.b_events.tsv", sep="\t")
    assert list(read)[:3] == ["onset", "duration", "trial_type"]
    read = read.rename(columns={"trial_type": "kind"})[list(table)]
    pd.testing.assert_frame_equal(read, table, check_dtype=False, rtol=1e-8, atol=0)
    assert "\tn/a\t" in (tmp_path / "a.b_events.tsv").read_text("utf-8")
    sidecar = json.loads((tmp_path / "a.b_events.json").read_text())
    assert set(sidecar) == {*table, "trial_type"} - {"kind", "mine"}
    assert set(sidecar["trial_type"]["Levels"]) == {*table.kind, "closure"}


def test_without_events_the_file_has_its_header(tmp_path):
    table = find_eye_events(scene(**NO_EYES).raw)
    assert table.attrs["blinks_per_min"] == 0
    write_eye_events(table, tmp_path / "a.tsv")
    assert pd.read_csv(tmp_path / "a.tsv", sep="\t").shape == (0, 16)


def test_files_are_not_replaced_unasked(tmp_path):
    table = find_eye_events(scene().raw)
    (tmp_path / "a.json").write_text("mine")
    with pytest.raises(FileExistsError, match=r"a\.json"):
        write_eye_events(table, tmp_path / "a.tsv")
    with pytest.raises(ValueError, match=r"\.tsv"):
        write_eye_events(table, tmp_path / "a.csv")
    with pytest.raises(ValueError, match="kind"):
        write_eye_events(table.drop(columns="kind"), tmp_path / "b.tsv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    write_eye_events(table, tmp_path / "a.tsv", overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.json", "a.tsv"]


def test_no_text_in_the_file_is_a_formula(tmp_path):
    table = pd.DataFrame({"onset": [-0.5], "duration": [0.2], "kind": ["blink"], "channel": "=1+1"})
    table["@note"] = pd.Categorical(["-2+3"])
    write_eye_events(table, tmp_path / "eyes.tsv")
    assert (tmp_path / "eyes.tsv").read_text().splitlines() == [
        "onset\tduration\ttrial_type\tchannel\t'@note",
        "-0.5\t0.2\tblink\t'=1+1\t'-2+3",
    ]
    assert table["channel"][0] == "=1+1"
