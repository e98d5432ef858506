"""The parts of docstrings that every method shares."""

import re
import textwrap
from typing import TypeVar

from ._catalogue import METHODS

_Documented = TypeVar("_Documented")

_METHOD_NAMES = " | ".join(f'"{name}"' for name in METHODS)
_PARAMETERS = f"""method : {_METHOD_NAMES}
    How to clean.
inst : mne.io.Raw | mne.Epochs
    The data, preloaded or not.
picks : str | list | slice | None
    The channels to clean, by name, type or index. ``None`` takes the good EEG channels, except
    those that are really other sensors (``VEOG``, ``ECG``). If there is no EEG, it takes the
    MEG. Pass ``["meg", "eeg"]`` to clean both.
eog : str | list of str | None
    The channels that record the eyes (the electrooculogram). ``None`` takes those whose type or
    name says EOG. If there are none, the eyes are found in the other channels.
sensitivity : float
    From 0.1 to 4. It shifts the trained model's odds, which grow about sevenfold with each
    doubling. Above 1, more doubtful events count, at a greater risk to the brain's signal. Try 1.5
    if blinks are missed, and 0.7 if too much is taken.
events : pandas.DataFrame | path-like | mne.Annotations | mne.io.Raw | None
    Your own list of eye events, to use in place of the detected ones: the table of
    :func:`mne_ocular.find_eye_events`, its file, or annotations labelled ``blink``, ``saccade``
    or ``closure``. A table replaces both the blinks and the saccades. Annotations replace only
    the kinds that they hold, and the others are still detected.
protect : str | list of str | mne.Annotations | None
    Stretches that stay exactly as they are, and that nothing is learned from. Give labels of
    the data's annotations, such as ``"seizure"``, or separate annotations.
remove : "all" | "blinks" | "saccades"
    What to remove. ``"blinks"`` includes longer closures of the eyes. ``"saccades"`` stands for
    all eye movements, quick or slow.
refit_s : float | None
    For a long Raw whose electrodes may have dried or shifted: fit anew on each stretch of about
    this many seconds (60 or more), and blend between the fits. ``None`` fits once.
annotate : bool
    Whether to add an annotation for each blink and each longer closure of the eyes.
description : str | None
    The blinks' label. ``None`` gives ``"blink"``, or another such as ``"~blink"`` if that would
    renumber the codes that :func:`mne.events_from_annotations` gives your own labels.
copy : bool
    If ``False``, clean in place and return the same object.
verbose : bool | str | int | None
    The log level, as everywhere in MNE."""
# Each of those goes by its own name.
_PARTS = {entry.split()[0]: entry for entry in re.split(r"\n(?=\w)", _PARAMETERS)} | {
    "before_after": """
before, after : mne.io.Raw | mne.Epochs
    The same data before and after cleaning, by any method. Of a long recording, at most five
    minutes are read, spread over its length.""",
    "picks_to_draw": """
picks : str | list | slice | None
    The channels to draw. ``None`` takes the good EEG channels, or else the MEG.""",
    "show_axes": """
show : bool
    Whether to show the figure.
axes : matplotlib.axes.Axes | None
    The axes to draw in.""",
    "show_six_axes": """
show : bool
    Whether to show the figure.
axes : list of matplotlib.axes.Axes | None
    Six axes to draw in, as two rows of three.""",
    "figure": """
fig : matplotlib.figure.Figure
    The figure.""",
    "returns_figure": """
Returns
-------
fig : matplotlib.figure.Figure
    The figure.""",
    "signals": """
The signals are arrays of one shape with time last, and the result has a value for each channel.
``truth`` is the brain's signal, and ``cleaned`` is what a cleaner made of the contaminated one.""",
    "band": """
``sfreq`` is the sampling rate, and ``band`` has the lower edge, included, and the upper edge,
excluded, all in Hz.""",
    "cleaned": """
inst : mne.io.Raw | mne.Epochs
    The cleaned data, of the class that came in.""",
}
# What comes before a method's own options, in its class and in its function, and what follows them.
_GROUPS = {
    "cleaner_options": ("picks", "eog", "sensitivity"),
    "input": ("inst", "picks", "eog", "sensitivity", "events", "protect"),
    "drawing": ("show_axes", "returns_figure"),
    "drawing_in_six": ("show_six_axes", "returns_figure"),
    "output": ("refit_s", "annotate", "description", "copy", "verbose"),
}
_PARTS |= {group: "\n".join(_PARTS[name] for name in names) for group, names in _GROUPS.items()}
_PARTS["output"] += "\n\nReturns\n-------" + _PARTS["cleaned"]


def fill(documented: _Documented) -> _Documented:
    """Replace each line such as ``{picks}`` in a docstring by that parameter's entry."""
    if documented.__doc__:
        documented.__doc__ = re.sub(
            r"^( *)\{(\w+)\}$",
            lambda line: textwrap.indent(_PARTS[line[2]].lstrip("\n"), line[1]),
            documented.__doc__,
            flags=re.MULTILINE,
        )
    return documented
