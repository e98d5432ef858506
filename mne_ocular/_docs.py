"""The parts of docstrings that every method shares."""

import re
import textwrap
from typing import TypeVar

from ._catalogue import METHODS

_Documented = TypeVar("_Documented")

_METHOD_NAMES = " | ".join(f'"{name}"' for name in METHODS)
_PARTS = {
    "method": f"""
method : {_METHOD_NAMES}
    How to clean.""",
    "inst": """
inst : mne.io.Raw | mne.Epochs
    The data, preloaded or not.""",
    "picks": """
picks : str | list | slice | None
    The channels to clean, by name, type or index. ``None`` takes the good EEG channels,
    without those whose names mark them as other sensors (``VEOG``, ``ECG``).""",
    "eog": """
eog : str | list of str | None
    Channels that show the eyes. ``None`` takes those typed or plainly named as EOG; without
    any, the eyes are found in the EEG.""",
    "sensitivity": """
sensitivity : float
    From 0.1 to 10. Above 1, smaller events are found and more is removed, at a greater risk to
    the brain's signal. Try 1.5 if blinks are missed, and 0.7 if too much is taken.""",
    "events": """
events : pandas.DataFrame | path-like | mne.Annotations | mne.io.Raw | None
    The true eye events, in place of those that are detected: the table of
    :func:`mne_ocular.find_eye_events`, its file, or annotations labelled ``blink``, ``saccade``
    or ``closure``. A table speaks for blinks and saccades, and annotations for the kinds that
    they hold.""",
    "protect": """
protect : str | list of str | mne.Annotations | None
    Stretches that stay exactly as they are, and that nothing is learned from: labels of the
    data's annotations, such as ``"seizure"``, or annotations of their own.""",
    "refit_s": """
refit_s : float | None
    For a long Raw: fit anew on each stretch of about this many seconds (60 or more), and
    blend between the fits. ``None`` fits once.""",
    "annotate": """
annotate : bool
    Whether to add the blinks to the annotations.""",
    "description": """
description : str | None
    The blinks' label. ``None`` gives ``"blink"``, or ``"~blink"`` if that would renumber
    the codes that :func:`mne.events_from_annotations` gives your own labels.""",
    "copy": """
copy : bool
    If ``False``, clean in place and return the same object.""",
    "verbose": """
verbose : bool | str | int | None
    The log level, as everywhere in MNE.""",
    "before_after": """
before, after : mne.io.Raw | mne.Epochs
    The same data before and after cleaning, by any method. Of a long recording, at most five
    minutes are read, spread over its length.""",
    "show_axes": """
show : bool
    Whether to show the figure.
axes : matplotlib.axes.Axes | None
    The axes to draw in.""",
    "figure": """
fig : matplotlib.figure.Figure
    The figure.""",
    "defl_options": """
remove : "all" | "blinks" | "saccades"
    What to remove. Eye movements count as saccades.
threshold : "events" | "gamma" | "peak" | "percentile" | "value"
    What makes an epoch active. ``"events"`` takes the detected blinks and saccades, and needs
    none of the options below. The others run the paper's procedure, on the power of the
    reference: a Gamma test, a fraction of its peak, a percentile, or a multiple of its mean.
level : float | None
    That rule's number. The defaults are 0.001, 0.5, 75 and 0.5.
n_components : int | "effective" | "slope" | "aic" | "mdl" | None
    How many components each pass denoises, or the rule that decides. The default is 1.
denoiser : "sure" | "heuristic_sure" | "nullify" | None
    Wavelet thresholding (the default is ``"sure"``), or removal of the whole component.
n_levels : int | None
    The depth of the wavelet transform. The default is 8, the paper's at 250 Hz.
robust : bool | None
    Whether to use minimum covariance determinant estimates. The default is not to.
n_iter : int | None
    The most passes to make, from 1 (the default) to 1000.
stop_index : float | None
    Stop once the index of eq. 10 is this small. The default is 0.""",
    "cleaned": """
inst : mne.io.Raw | mne.Epochs
    The cleaned data, of the class that came in.""",
}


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
