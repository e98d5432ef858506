"""Recordings with eye activity whose brain signal and events are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import butter, sosfilt, sosfiltfilt

from .._checks import check_choice, check_number
from .._recording.names import standard_montage
from .._recording.reference import sums_to_zero
from .._typing import Floats
from ._background import look_alikes, mvar_background
from ._eyes import BEHAVIOURS, LEFT_LID, LIDS, Activity, Plan
from ._head import DERIVATIONS, FACE_M, SYSTEMS, eye_patterns, meg_info, sensors_of

_Channels: TypeAlias = str | Sequence[str] | mne.channels.DigMontage
CAP_19 = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
# Steep enough to remove a held gaze, and gentle enough not to ring after a blink.
FILTER_ORDER = 2


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated recording and its truth, as :func:`simulate` returns them.

    Attributes
    ----------
    raw : mne.io.Raw
        The recording with eye activity. The events are not among its annotations.
    clean : mne.io.Raw
        The same recording without eye activity.
    events : pandas.DataFrame
        One row for each event, in order of time. ``kind`` is ``"blink"``, ``"saccade"`` or
        ``"closure"``. ``onset``, ``peak`` and ``duration`` are in seconds from the first sample;
        a blink or closure peaks when the lids are down and a saccade when it is fastest.
        ``vertical_deg`` and ``horizontal_deg`` give a saccade's step, positive upward and to the
        right. Slow eye movements have no rows.
    """

    raw: mne.io.BaseRaw
    clean: mne.io.BaseRaw
    events: pd.DataFrame


def simulate(
    channels: _Channels | None = None,
    *,
    behaviour: str = "awake",
    meg: str | None = None,
    background: mne.io.BaseRaw | None = None,
    sfreq: float | None = None,
    duration_s: float | None = None,
    eog: bool = False,
    blinks_per_min: float = 15.0,
    saccades_per_min: float = 20.0,
    blink_onsets_s: ArrayLike | None = None,
    blink_amplitude: float = 170e-6,
    highpass_hz: float | None = None,
    highpass_phase: str = "zero",
    rng: int | np.random.Generator | None = 0,
) -> Simulation:
    """Simulate EEG or MEG with blinks and eye movements, and keep the truth.

    The head is the same in every call, so two seeds are like two runs of one person.

    Parameters
    ----------
    channels : str | list of str | mne.channels.DigMontage | None
        A montage, the name of one of MNE's, or channel names: 10-05 electrodes, pairs of them
        (``"Fp1-F3"``), and ``VEOG``, ``HEOG``, ``LOC``, ``ROC``, ``SO1``, ``SO2``, ``IO1``,
        ``IO2``, ``LO1`` and ``LO2``, which are typed as EOG. The default is the 19 channels of
        the 10-20 system, or no EEG if ``meg`` is given.
    behaviour : str
        What the person does.

        - ``"awake"``: blinks, and saccades to places on a screen.
        - ``"mixed"``: the same, but half of the blinks are small.
        - ``"one-sided"``: the same, but only the left eye blinks.
        - ``"flutter"``: the same, but the blinks are fast and come in bursts.
        - ``"drowsy"``: awake for the first third. Then the eyes roll slowly, and close for
          seconds at a time.
        - ``"pursuit"``: the eyes follow a moving target, and blink. There is no saccade.
        - ``"reading"``: small saccades along each line, a sweep back, and blinks. Each saccade
          starts with a spike from the eye muscles, which is part of the artifact, and is followed
          by the visual cortex's lambda wave, which is part of ``clean``.
        - ``"rolling"``: slow eye movements, with no blink or saccade.
        - ``"rem"``: the bursts of saccades of REM sleep, with no blink.
        - ``"deep-sleep"``: no eye activity. Frontal slow waves, K-complexes and sweat on the
          forehead resemble it, and are all part of ``clean``.
    meg : "neuromag" | "ctf275" | "opm" | None
        MEG sensors to put before ``channels``: 102 magnetometers and 204 planar gradiometers,
        274 axial gradiometers, or 64 optically pumped magnetometers on the scalp. They also see
        a heartbeat, which is part of ``clean``. The first two need MNE 1.12 or later.
    background : mne.io.Raw | None
        Your own EEG without eye activity, in place of the autoregressive background. It sets the
        channels, rate, length and filters, and is not changed. Its EEG and EOG channels need
        positions, or names as above. An average reference is recognised and kept.
    sfreq : float | None
        The sampling rate in Hz. The default is 250.
    duration_s : float | None
        The length. The default is 60.
    eog : bool
        Whether to add the bipolar channels ``VEOG`` and ``HEOG``. Like real ones, they pick up
        some brain activity.
    blinks_per_min, saccades_per_min : float
        How often each happens, in the behaviours that have them. Either can be 0. Reading and
        REM sleep have their own rate of saccades.
    blink_onsets_s : array-like | None
        When blinks begin, for example just after each stimulus. It overrides ``blinks_per_min``,
        and these blinks may coincide with saccades. A behaviour without blinks refuses it.
    blink_amplitude : float
        The size of a typical blink at Fp1, in volts, before filtering. It scales the MEG's too.
    highpass_hz : float | None
        The edge of a high-pass on both brain and eyes. The default is 0.5. With 0, a held gaze
        is a lasting offset, as from a DC amplifier.
    highpass_phase : "zero" | "forward"
        ``"zero"`` is a filter applied after recording. ``"forward"`` is an amplifier's own, which
        is causal and of first order: with ``highpass_hz=0.1`` it gives each blink a slow tail of
        the opposite sign.
    rng : int | numpy.random.Generator | None
        The seed. With the same seed, length and rates, the events are the same on any channels.

    Returns
    -------
    Simulation
        The recording, its clean truth and its events.
    """
    check_number("blinks_per_min", blinks_per_min, 0)
    check_number("saccades_per_min", saccades_per_min, 0)
    check_number("blink_amplitude", blink_amplitude, 0)
    check_choice("behaviour", behaviour, list(BEHAVIOURS))
    check_choice("highpass_phase", highpass_phase, ["zero", "forward"])
    check_choice("meg", meg, [*SYSTEMS, None])
    brain_rng, schedule_rng, eye_rng = np.random.default_rng(rng).spawn(3)
    if background is None:
        info = _create_info(channels, meg, 250.0 if sfreq is None else sfreq, eog)
        sfreq, duration_s = info["sfreq"], 60.0 if duration_s is None else duration_s
        check_number("duration_s", duration_s, 2 / sfreq)
        data = mvar_background(sensors_of(info, meg), sfreq, round(duration_s * sfreq), brain_rng)
        clean = mne.io.RawArray(data, info, verbose="error")
        _high_pass(clean, 0.5 if highpass_hz is None else highpass_hz, highpass_phase)
    elif any(value is not None for value in (channels, meg, sfreq, duration_s, highpass_hz)):
        raise ValueError(
            "background sets channels, meg, sfreq, duration_s and highpass_hz: leave those out, "
            "and pick, resample, crop or filter the background instead."
        )
    else:
        clean = _recorded(background, highpass_phase, eog, brain_rng)

    length_s = clean.n_times / clean.info["sfreq"]
    if blink_onsets_s is not None:
        blink_onsets_s = np.asarray(blink_onsets_s, dtype=float).ravel()
        if not ((blink_onsets_s >= 0) & (blink_onsets_s < length_s)).all():
            raise ValueError(f"blink_onsets_s must lie between 0 and {length_s:g} s.")
    eyes = Activity(clean.times, eye_rng)
    plan = Plan(length_s, blinks_per_min, saccades_per_min, blink_onsets_s, schedule_rng)
    BEHAVIOURS[behaviour](eyes, plan)
    events = eyes.events()
    if blink_onsets_s is not None and (events.kind == "blink").sum() != len(blink_onsets_s):
        raise ValueError(f"behaviour={behaviour!r} has no blinks: leave blink_onsets_s out.")

    picks = mne.pick_types(clean.info, meg=meg is not None, eeg=True, eog=True, exclude=())
    sensors, good = sensors_of(clean.info, meg), mne.pick_types(clean.info, eeg=True)
    is_average = background is not None and len(good) and sums_to_zero(clean.get_data(good))
    averaged = np.isin(picks, good)

    def add(inst: mne.io.BaseRaw, patterns: Floats, traces: Floats) -> None:
        if is_average:
            patterns[averaged] -= patterns[averaged].mean(axis=0)
        used = traces.any(axis=1)
        traces = _filtered_like(traces[used], inst.info, highpass_phase)
        for pick, pattern in zip(picks, patterns[:, used], strict=True):
            inst[pick] = inst.get_data([pick]) + pattern @ traces

    for patterns, traces in look_alikes(behaviour, sensors, events, clean.times, brain_rng):
        add(clean, patterns, traces)
    raw = clean.copy()
    patterns = eye_patterns(sensors)
    patterns[:, [LIDS, LEFT_LID]] *= blink_amplitude
    if eyes.traces.any():
        add(raw, patterns, eyes.traces)
    return Simulation(raw, clean, events)


def _high_pass(raw: mne.io.BaseRaw, edge_hz: float, phase: str) -> None:
    check_number("highpass_hz", edge_hz, 0, raw.info["sfreq"] / 2, below=True)
    if edge_hz:
        order = FILTER_ORDER if phase == "zero" else 1
        design = {"order": order, "ftype": "butter", "padlen": round(raw.info["sfreq"] / edge_hz)}
        with mne.use_log_level("error"):
            raw.filter(edge_hz, None, "all", method="iir", iir_params=design, phase=phase)


def _create_info(channels: _Channels | None, meg: str | None, sfreq: float, eog: bool) -> mne.Info:
    """The MEG system's channels, if any, followed by the electrodes."""
    check_number("sfreq", sfreq, 10)  # any slower, and a blink falls between samples
    is_meg_only = channels is None and meg is not None
    names, montage = ([], None) if is_meg_only else _electrodes(channels)
    names += [name for name in DERIVATIONS if eog and name not in names]
    types = ["eog" if x.upper().split("-")[0] in FACE_M | DERIVATIONS else "eeg" for x in names]
    if meg is not None:
        names, types = meg_info(meg).ch_names + names, meg_info(meg).get_channel_types() + types
    info = mne.create_info(names, sfreq, types)
    if meg is None or "eeg" in types:
        info.set_montage(montage, match_case=False, on_missing="ignore", verbose="error")
    if meg is not None:
        info["dev_head_t"] = meg_info(meg)["dev_head_t"].copy()
        for channel, sensor in zip(info["chs"], meg_info(meg)["chs"], strict=False):
            channel.update({key: sensor[key] for key in ("coil_type", "coord_frame")})
            channel["loc"][:] = sensor["loc"]
    return info


def _electrodes(channels: _Channels | None) -> tuple[list[str], mne.channels.DigMontage]:
    channels = CAP_19 if channels is None else channels
    if isinstance(channels, str):
        # MNE still accepts the "standard_" names that it no longer lists.
        if not channels.startswith(("standard_", *mne.channels.get_builtin_montages())):
            raise ValueError(
                f"{channels!r} is not one of mne.channels.get_builtin_montages(). "
                f"For a single channel, pass [{channels!r}]."
            )
        channels = mne.channels.make_standard_montage(channels)
    if isinstance(channels, mne.channels.DigMontage):
        montage, names = channels, list(channels.ch_names)
    elif isinstance(channels, Sequence | np.ndarray) and all(isinstance(n, str) for n in channels):
        montage, names = standard_montage(), [str(name) for name in channels]
    else:
        raise TypeError(
            "channels must be a montage, its name or a list of channel names, got "
            f"{type(channels).__name__}. Pass a recording as background=."
        )
    if not names or len(set(names)) < len(names):
        raise ValueError("channels must name at least one channel, and none twice.")
    return names, montage


def _recorded(
    background: mne.io.BaseRaw, phase: str, eog: bool, rng: np.random.Generator
) -> mne.io.BaseRaw:
    if not isinstance(background, mne.io.BaseRaw):
        raise TypeError(f"background must be a Raw, got {type(background).__name__}.")
    if "eeg" not in background.get_channel_types():
        raise ValueError("background has no EEG channels. Set their type with set_channel_types.")
    clean = background.copy().load_data(verbose="error")
    missing = [name for name in DERIVATIONS if eog and name not in clean.ch_names]
    if missing:
        info = mne.create_info(missing, clean.info["sfreq"], "eog")
        data = mvar_background(sensors_of(info), info["sfreq"], clean.n_times, rng)
        added = mne.io.RawArray(_filtered_like(data, clean.info, phase), info, verbose="error")
        clean.add_channels([added], force_update_info=True)
    return clean


def _filtered_like(traces: Floats, info: mne.Info, highpass_phase: str) -> Floats:
    """Give traces the band that ``info`` states."""
    for edge_hz, kind in (info["highpass"], "highpass"), (info["lowpass"], "lowpass"):
        if not 0 < edge_hz < info["sfreq"] / 2:
            continue
        if kind == "highpass" and highpass_phase == "forward":
            traces = sosfilt(butter(1, edge_hz, kind, fs=info["sfreq"], output="sos"), traces)
        else:
            sos = butter(FILTER_ORDER, edge_hz, kind, fs=info["sfreq"], output="sos")
            padlen = min(round(info["sfreq"] / edge_hz), traces.shape[1] - 1)
            traces = sosfiltfilt(sos, traces, padtype="even", padlen=padlen)
    return traces
