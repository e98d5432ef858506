"""The paragraph for a paper's methods section."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import mne

from .._catalogue import CATALOGUE, METHODS
from .._engine.method import options_of
from .._methods.registry import make_cleaner, method_name
from .._recording.provenance import Run, recorded_runs
from .._recording.reader import Instance
from .._version import __version__
from .._words import counted, listed

MNE_CITATION = "MNE-Python (Gramfort et al., 2013)"
_MNE_REFERENCE = (
    "Gramfort, A., et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers in "
    "Neuroscience, 7, 267. doi:10.3389/fnins.2013.00267"
)
_STEPS = {
    "blinks": "blinks and eye closures",
    "saccades": "saccades",
    "slow": "slow eye movements",
    "spikes": "the saccadic spike potential",
}
_ABOUT_THE_RECORDING = ("events", "protect")
_MOST_LISTED = 8  # of the values of one option


def describe(cleaned: Instance | mne.Evoked) -> str:
    """Write the paragraph for a paper's methods section, with its references.

    It names the method, the version and the settings. It says whether the package's default or
    the published procedure ran, how the two differ, which steps ran on these data, and which
    channels could not be cleaned.

    Parameters
    ----------
    cleaned : mne.io.Raw | mne.Epochs | mne.Evoked
        Data that this package cleaned. They may have been epoched, averaged, or saved as FIF and
        read again: the text is made from ``cleaned.info["description"]``.

    Returns
    -------
    text : str
        The paragraph, and after it the references, separated by empty lines.
    """
    if not isinstance(cleaned, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        raise TypeError(
            f"describe takes the cleaned Raw, Epochs or Evoked; got {type(cleaned).__name__}."
        )
    runs = recorded_runs(cleaned.info)
    lines = re.findall(r"^mne-ocular (?!notes)\S+: ", cleaned.info["description"] or "", re.M)
    if len(lines) > len(runs) or any(run.class_name not in METHODS.values() for run in runs):
        raise ValueError(
            f'info["description"] records a cleaning that version {__version__} cannot describe. '
            "Use the version that made it, or restore the text if it was edited."
        )
    if not runs:
        raise ValueError(
            'info["description"] does not record a cleaning. Pass the data that the cleaner '
            "returned. Anonymizing, and saving in a format other than FIF, can lose the record."
        )
    sentences = []
    for number, run in enumerate(runs):
        subject = "The data were then" if number else "The data were"
        sentences += [f"{subject} processed for ocular artifacts {how(run)}.", *procedure(run)]
        if not run.changed:
            sentences.append("It found nothing to remove, and left the data unchanged.")
        for lead, reasons in ("", run.notes.skipped), ("For part of the time, ", run.notes.partly):
            if named := [f"{name} ({reason})" for name, reason in reasons.items()]:
                sentences.append(f"{lead}{listed(named, len(named))} could not be cleaned.")
    sentences.append(f"Data were handled with {MNE_CITATION}.")
    return with_references(sentences, runs)


def how(run: Run) -> str:
    """The end of a sentence that names the software and the settings."""
    settings = settings_in_words(run.class_name, run.options)
    return f"by the {method_name(run.class_name)} method of mne-ocular {run.version}, {settings}"


def settings_in_words(method: str, options: dict[str, Any]) -> str:
    """Name the options that are not at their defaults."""
    defaults = options_of(make_cleaner(method))
    chosen = [
        _setting(option, value)
        for option, value in options.items()
        if option not in _ABOUT_THE_RECORDING
        and repr(_plain(value)) != repr(_plain(defaults.get(option)))
    ]
    if not chosen:
        return "with its default settings"
    return f"with {', '.join(chosen)} and otherwise default settings"


def corrections_of(run: Run) -> tuple[int | None, int | None]:
    """How many events were given, and how many stretches protected; None without the option."""
    return _count(run.options.get("events")), _count(run.options.get("protect"))


def procedure(run: Run) -> Iterator[str]:
    """Sentences on what ran: the default or the paper's procedure, and what the user told it."""
    entry = CATALOGUE[method_name(run.class_name)]
    option, default = entry.default_if
    published = f"{entry.title} ({entry.citation})"
    n_events, n_protected = corrections_of(run)
    if _plain(run.options.get(option, default)) != default:
        yield (
            f"These settings select the published procedure of {published}, as the package "
            f"implements it, in place of the package's own default. It {entry.paper_does}, where "
            "the default is guided by detected eye events."
        )
    else:
        yield f"This is the package's own procedure, which builds on {published}."
        if run.version != __version__:  # only this version's default is known here
            yield "It differs from the published one, as the manual of that version describes."
        else:
            is_told = n_events is not None or run.options.get("saccades") is not None
            finds = "detects unless they are supplied" if is_told else "detects automatically"
            weights = f" (weights {run.model})" if run.model else ""
            yield (
                f"The published one {entry.paper_does}. The package's procedure is instead guided "
                f"by eye events, which a small trained convolutional network{weights} {finds}. It "
                f"{entry.default_does}."
            )
        if steps := [words for step, words in _STEPS.items() if step in (run.notes.steps or ())]:
            yield f"Here it was applied to {listed(steps)}."
    if n_events is not None:
        yield f"The times of {counted(n_events, 'eye event')} were supplied to the software."
    if n_protected:
        yield f"Cleaning was switched off in {counted(n_protected, 'marked segment')}."


def with_references(sentences: list[str], runs: Iterable[Run], *further: str) -> str:
    papers = {CATALOGUE[method_name(run.class_name)].reference for run in runs}
    return "\n\n".join([" ".join(sentences), *sorted({*papers, _MNE_REFERENCE, *further})]) + "\n"


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def _setting(option: str, value: Any) -> str:
    is_long = isinstance(value, list | tuple) and len(value) > _MOST_LISTED
    if is_long and option in ("picks", "eog"):
        return f"{len(value)} channels as {option}"
    if is_long or (isinstance(value, str) and value.startswith("array(")):
        return f"a list of {option}"
    return f"{option}={value!r}"


def _count(value: Any) -> int | None:
    """The number in a note such as ``<12 given>``."""
    found = re.match(r"<(\d+) ", value) if isinstance(value, str) else None
    return int(found[1]) if found else None
