"""What each command does. It gets the parsed arguments, and fails by raising."""

import inspect
import io
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn

from .._detection.events import KINDS
from .._engine.corrections import Corrections
from .._files import check_target, replacing
from .._io.clean import clean_file
from .._io.holding import some
from .._io.source import open_source
from .._io.target import check_free
from .._io.units import misread_channels
from .._methods.registry import METHODS, make_cleaner
from .._warnings import listening
from .._words import counted

_DETECTION = ("picks", "eog", "sensitivity")
_TABLES = (".tsv", ".csv", ".txt")
_DEMO_PICTURE = "mne-ocular-demo"


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    """Those of these options that have a value. For the others, the function's default holds."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _events(args: Namespace) -> Any:
    """A table's name, or the recording that holds the annotations."""
    if args.events is None or Path(args.events).suffix.lower() in _TABLES:
        return args.events
    with mne.use_log_level("error"):
        encoding = args.encoding if Path(args.events).suffix.lower() in (".edf", ".bdf") else None
        return open_source(args.events, encoding=encoding).inst


def _cleaning(args: Namespace) -> dict[str, Any]:
    options = _given(args, *_DETECTION) | args.options
    make_cleaner(args.method, **options)  # or a slip such as --verbose would reach the function
    return options | _given(args, "method", "refit_s", "protect", "annotate")


def demo(args: Namespace) -> None:
    from matplotlib.figure import Figure

    from .. import DEFL, find_eye_events
    from ..evaluation import simulate
    from ..viz import plot_overlay

    with mne.use_log_level("warning"):
        simulation = simulate()
        raw, truth = simulation.raw, simulation.clean.get_data()
        cleaned = DEFL().fit(raw).apply(raw)
        found = find_eye_events(raw)["kind"].value_counts()
        figure = Figure(figsize=(10, 5), layout="constrained")
        plot_overlay(raw, cleaned, show=False, axes=figure.subplots())
    figure.savefig(picture := io.BytesIO(), format="png", dpi=130)
    path, number = Path(f"{_DEMO_PICTURE}.png"), 1
    while path.exists() and (path.is_dir() or path.read_bytes() != picture.getvalue()):
        path = Path(f"{_DEMO_PICTURE}-{(number := number + 1)}.png")
    with replacing(path) as draft:
        draft.write_bytes(picture.getvalue())
    made = simulation.events["kind"].value_counts()
    removed = 1e6 * np.abs(raw.get_data() - cleaned.get_data()).max(axis=1)
    before, after = (np.std(inst.get_data() - truth) / np.std(truth) for inst in (raw, cleaned))
    print(
        f"Simulated {raw.duration:.0f} s of EEG on {len(raw.ch_names)} channels, with "
        f"{made['blink']} blinks and {made['saccade']} saccades.\n"
        f"Found {found.get('blink', 0)} blinks and {found.get('saccade', 0)} saccades, and removed "
        f"up to {removed.max():.0f} uV (at {raw.ch_names[removed.argmax()]}).\n"
        f"Error against the true brain signal: {before:.0%} before, {after:.0%} after.\n"
        f"Saved a picture of before and after as {path}.\n"
        "Now try your own recording: mne-ocular clean recording.edf cleaned_raw.fif"
    )


def clean(args: Namespace) -> None:
    page = None if args.report is None else _page_path(args)
    events, reading = _events(args), _given(args, "bads", "encoding")
    options = reading | _given(args, "description", "overwrite") | _cleaning(args)
    with listening() as warnings:
        target = clean_file(args.source, args.target, events=events, **options)
    if page is not None:
        from ..viz._report import write_report

        with mne.use_log_level("error"):
            before, after = open_source(args.source, **reading), open_source(target)
        cleaner = make_cleaner(args.method, **_given(args, *_DETECTION), **args.options)
        title, corrections = Path(args.source).name, Corrections(events, args.protect)
        pair = before.inst, after.inst
        write_report(page, title, cleaner, *pair, corrections, args.refit_s, warnings)
        logger.info("Wrote %s", page)


def _page_path(args: Namespace) -> Path:
    beside = Path(args.target.removesuffix(".gz"))
    page = Path(args.report or beside.with_name(f"{beside.stem}_report.html"))
    if page.suffix != ".html":
        raise ValueError(f"The report's name must end in .html; got {page.name!r}.")
    return check_target(page, args.overwrite)


def blinks(args: Namespace) -> None:
    from .. import find_eye_events, write_eye_events

    stem = Path(Path(args.source).name.removesuffix(".gz")).stem
    path = check_target(args.target or f"{stem}_eyeevents.tsv", overwrite=True)
    if path.suffix.lower() != ".tsv":
        raise ValueError(f"The table's name must end in .tsv; got {path.name!r}.")
    source = open_source(args.source, bads=args.bads, encoding=args.encoding)
    check_free([path, path.with_suffix(".json")], source, args.overwrite)
    if remarks := source.remarks_for_a_copy():  # the table, too, lacks nothing that MNE left out
        warn(" ".join(remarks))
    table = find_eye_events(source.inst, kinds=args.kinds, **_given(args, *_DETECTION))
    if unknown := sorted(set(misread_channels(source.inst, source.units)) & set(table["channel"])):
        warn(
            f"{args.source} names no known voltage as the unit of {some(unknown)}, so the "
            "amplitudes in the table are in the file's own numbers, and not in volts."
        )
    write_eye_events(table, path, overwrite=args.overwrite)
    listed = [kind for kind in KINDS if kind in args.kinds or "all" in args.kinds]
    counts = [counted(int((table["kind"] == kind).sum()), kind) for kind in listed]
    logger.info("Wrote %s to %s", ", ".join(counts), path)


def bids(args: Namespace) -> None:
    from ..bids import clean_dataset, summarize_dataset

    filters = _given(args, "subjects", "sessions", "tasks", "runs")
    cleaning = _cleaning(args)
    if args.level == "group":
        summarize_dataset(args.out_dir, **filters)
        return
    others = _given(args, "encoding", "entity", "n_jobs", "scheduler")
    status = clean_dataset(args.bids_dir, args.out_dir, **filters, **cleaning, **others)
    if n_failed := (status["status"] == "failed").sum():
        table = Path(args.out_dir, "status.tsv")
        raise RuntimeError(f"{n_failed} of {len(status)} recordings failed. {table} says why.")


def methods(args: Namespace) -> None:
    def documentation(name: str) -> str:
        text = inspect.getdoc(type(make_cleaner(name))) or ""
        return re.sub(r":\w+:(?=`)", "", text).replace("`", "")

    if args.method is None:
        for name in METHODS:
            print(f"{name:9}{documentation(name).splitlines()[0]}")
        print("\n'mne-ocular methods METHOD' explains a method's options.")
        return
    summary, *sections = re.split(r"\n(\w[\w ]*)\n-{3,}\n", documentation(args.method))
    options = sections[sections.index("Parameters") + 1]

    def as_flags(names: re.Match[str]) -> str:
        return ", ".join(f"--{name.replace('_', '-')}" for name in names[1].split(", ")) + "  "

    print(summary, re.sub(r"^(\w[\w, ]*) : ", as_flags, options, flags=re.MULTILINE), sep="\n")
