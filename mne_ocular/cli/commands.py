"""What each command does. It gets the parsed arguments, and fails by raising."""

import html
import inspect
import io
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn

from .. import assess, evaluation, find_eye_events, viz, write_eye_events
from .._detection.events import KINDS
from .._engine.corrections import Corrections
from .._files import check_target, replacing
from .._io.clean import Output
from .._io.contents import misread_channels, some
from .._io.source import open_source
from .._methods.registry import METHODS, make_cleaner
from .._warnings import listening
from .._words import counted
from ..evaluation._flags import with_warnings

_DETECTION = ("picks", "eog", "sensitivity")
_TABLES = (".tsv", ".csv", ".txt")
_DEMO_PICTURE = "mne-ocular-demo"


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    """Those of these options that have a value. For the others, the function's default holds."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def demo(args: Namespace) -> None:
    from matplotlib.figure import Figure

    with mne.use_log_level("warning"):
        simulation = evaluation.simulate()
        raw, truth = simulation.raw, simulation.clean.get_data()
        cleaned = make_cleaner("defl").fit(raw).apply(raw)
        found = find_eye_events(raw)["kind"].value_counts()
        figure = Figure(figsize=(10, 5), layout="constrained")
        viz.plot_overlay(raw, cleaned, show=False, axes=figure.subplots())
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
    cleaner = make_cleaner(args.method, **_given(args, *_DETECTION), **args.options)
    beside = Path(args.target.removesuffix(".gz"))
    page = Path(args.report or beside.with_name(f"{beside.stem}_report.html"))
    if args.report is not None:
        page = check_target(_ending_in(".html", page), args.overwrite)
    events = args.events
    if events is not None and (suffix := Path(events).suffix.lower()) not in _TABLES:
        with mne.use_log_level("error"):
            events = open_source(events, args.encoding if suffix in (".edf", ".bdf") else None).inst
    corrections = Corrections(events, args.protect)
    output = Output(args.target, open_source(args.source, args.encoding, args.bads), args.overwrite)
    with listening() as warnings:
        cleaned = output.clean(cleaner, corrections, args.refit_s, args.annotate, args.description)
    if args.report is None:
        return
    with mne.use_log_level("error"), replacing(page) as draft:  # cleaning has said it all
        # The format may have padded the end, or lost the record of the cleaning.
        before, after = output.source.inst, open_source(output.path).inst
        if isinstance(before, mne.io.BaseRaw):
            after.crop(tmax=(before.n_times - 1) / after.info["sfreq"])
        after.info["description"] = cleaned.info["description"]
        verdict = assess(before, after, picks=cleaner.picks, eog=cleaner.eog)
        verdict.flags[:] = with_warnings(verdict.flags, warnings)
        report = mne.Report(title=html.escape(Path(args.source).name), image_format="png")
        viz.add_to_report(report, cleaner, before, cleaned=after, verdict=verdict)
        report.save(draft, open_browser=False)
    logger.info("Wrote %s", page)


def _ending_in(suffix: str, path: Path) -> Path:
    if path.suffix.lower() != suffix:
        raise ValueError(f"The name {path.name!r} must end in {suffix}.")
    return path


def blinks(args: Namespace) -> None:
    stem = Path(Path(args.source).name.removesuffix(".gz")).stem
    path = _ending_in(".tsv", check_target(args.target or f"{stem}_eyeevents.tsv", overwrite=True))
    source = open_source(args.source, args.encoding, args.bads)
    source.check_free([path, path.with_suffix(".json")], args.overwrite)
    if remarks := source.original.doubts if source.original else source.remarks:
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
    make_cleaner(args.method, **args.options)  # or a slip such as --verbose would reach a function
    if args.level == "group":
        summarize_dataset(args.out_dir, **filters)
        return
    options = _given(args, *_DETECTION, "method", "refit_s", "protect", "annotate") | args.options
    others = _given(args, "encoding", "entity", "n_jobs", "scheduler")
    status = clean_dataset(args.bids_dir, args.out_dir, **filters, **options, **others)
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
