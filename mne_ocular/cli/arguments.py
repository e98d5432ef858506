"""The commands' arguments and help. Only the standard library is imported here."""

import argparse
import ast
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from .._catalogue import METHODS
from .._version import __version__

_EXAMPLES = """\
examples:
  mne-ocular demo                           see it work, on simulated data
  mne-ocular clean rec.edf clean_raw.fif    clean one recording
  mne-ocular blinks rec.edf                 list its blinks and saccades
  mne-ocular bids data out participant      clean a BIDS dataset,
  mne-ocular bids data out group            then check it on one page

'mne-ocular COMMAND --help' explains a command."""
_WORDS = {"true": True, "false": False, "none": None}
_MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}
_FILTERS = {
    "participant": ("subjects", "01 02"),
    "session": ("sessions", "pre post"),
    "task": ("tasks", "rest"),
    "run": ("runs", "1 2"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"mne-ocular: error: {' '.join(message.split())} (see '{self.prog} --help')\n")


def _value(text: str = "true", *more: str) -> Any:
    """A number, True, False or None if the text spells one; a tuple for several, or for commas."""
    if more:
        return tuple(map(_value, (text, *more)))
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return tuple(_value(part.strip()) for part in text.split(",")) if "," in text else text


def _command(commands: Any, name: str, summary: str, details: str = "") -> Any:
    description = f"{summary[0].upper()}{summary[1:]}. {details}"
    parser = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
    _add(parser, "-q --quiet", "show no progress")
    _add(parser, "--debug", "show an error's traceback")
    return parser


def _add(group: Any, names: str, text: str, value: str | None = None, **options: Any) -> None:
    """An argument under its spellings. ``value`` names what it takes; without one it is a flag."""
    kind = {"action": "store_true"} if value is None else {"metavar": value}
    group.add_argument(*names.split(), help=text, **kind | options)


def _add_files(parser: Any, target: str, **options: Any) -> None:
    _add(parser, "source", "any recording that MNE reads, or epochs (-epo.fif, .set)", "IN")
    _add(parser, "target", target, "OUT", **options)
    _add(parser, "--overwrite", "replace OUT if it exists")
    _add(parser, "--bads", "bad channels: neither used nor changed", "CH", default=[], **_MANY)


def _add_detection(parser: Any) -> None:
    _add(parser, "--encoding", "of an EDF's annotations, such as latin1 (default: utf8)", "NAME")
    text = "channels to work on (default: the good EEG, or else the MEG)"
    _add(parser, "--picks", text, "CH", nargs="+")
    text = "channels that show the eyes (default: found by type or name; none is needed)"
    _add(parser, "--eog", text, "CH", nargs="+")
    text = "from 0.1 to 4; above 1, the default, more counts as eye activity"
    _add(parser, "--sensitivity", text, "X", type=float)


def _add_method(parser: Any) -> None:
    _add_detection(parser)
    _add(parser, "--no-annotate", "do not mark the blinks", dest="annotate", action="store_false")
    group = parser.add_argument_group(
        "how to clean",
        "A method's own options follow the file names as --NAME VALUE, such as --remove blinks. "
        "'mne-ocular methods METHOD' lists them.",
    )
    _add(group, "--method", f"one of {', '.join(METHODS)} (default: defl)", "NAME", default="defl")
    _add(group, "--protect", "leave the stretches with these labels as they are", "LABEL", **_MANY)
    text = "for long recordings: fit anew on each stretch of this length (default: fit once)"
    _add(group, "--refit-s --refit_s", text, "SECONDS", type=float)


def _add_clean(commands: Any) -> None:
    details = "It may be of any length, and is never changed. The output has the blinks annotated."
    parser = _command(commands, "clean", "remove blinks and eye movements from a file", details)
    text = "the new file: .fif, .edf, .bdf, .vhdr (BrainVision) or .set (EEGLAB)"
    _add_files(parser, f"{text}; IN's own format keeps all that is not cleaned")
    text = "also write a web page on how it went (default: OUT's name with _report.html)"
    _add(parser, "--report", text, "PAGE", nargs="?", const="")
    _add(parser, "--description", "the label of the blinks' marks", "LABEL")
    text = (
        "the true eye events: an edited table from 'mne-ocular blinks', or a recording (such as "
        "IN) with annotations blink, saccade or closure (default: detect them)"
    )
    _add(parser, "--events", text, "FILE")
    _add_method(parser)


def _add_blinks(commands: Any) -> None:
    details = "It has the form of a BIDS events.tsv, and a .json beside it explains the columns."
    parser = _command(commands, "blinks", "only write a table of blinks and saccades", details)
    text = "the .tsv file (default: IN's name with _eyeevents.tsv, in the working directory)"
    _add_files(parser, text, nargs="?")
    text = "of blink, saccade and closure, or all (default: blink saccade)"
    _add(parser, "--kinds", text, "KIND", nargs="+", type=str.lower, default=["blink", "saccade"])
    _add_detection(parser)


def _add_bids(commands: Any) -> None:
    details = "A broken file fails alone; OUT_DIR/status.tsv says why. A rerun skips what is done."
    parser = _command(commands, "bids", "clean a BIDS dataset", details)
    _add(parser, "bids_dir", "the dataset; it is only read", "BIDS_DIR")
    _add(parser, "out_dir", "where the derivative goes", "OUT_DIR")
    text = "participant cleans each recording; group then writes OUT_DIR/reports/group.html"
    parser.add_argument("level", choices=("participant", "group"), help=text)
    text = "name files desc-ocular (the default) or proc-ocular (for MNE-BIDS-Pipeline)"
    parser.add_argument("--entity", choices=("desc", "proc"), default="desc", help=text)
    # BIDS Apps spell these in several ways.
    _add(parser, "--skip-bids-validator --skip_bids_validator", "no validator is run in any case")
    text = "recordings at once; -1 for all cores"
    _add(parser, "--n-jobs --n_jobs --n-cpus --n_cpus", text, "N", type=int)
    _add(parser, "--scheduler", "a Dask scheduler, tcp://HOST:PORT", "ADDRESS")
    group = parser.add_argument_group("which recordings (default: all)")
    for name, (dest, example) in _FILTERS.items():
        _add(group, f"--{name}-label", f"such as {example}", "LABEL", dest=dest, **_MANY)
        _add(group, f"--{name}_label --{name}", argparse.SUPPRESS, "LABEL", dest=dest, **_MANY)
    _add_method(parser)


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="mne-ocular",
        description="Take blinks and eye movements out of EEG and leave the brain signal in.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mne-ocular {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    details = "It saves mne-ocular-demo.png in the working directory, and downloads nothing."
    _command(commands, "demo", "clean a simulated recording and draw the result", details)
    _add_clean(commands)
    _add_blinks(commands)
    _add_bids(commands)
    methods = _command(commands, "methods", "list the methods, or explain one's options")
    _add(methods, "method", "such as defl", "METHOD", nargs="?")

    # Which options a method has is known only once it is imported, and it checks them itself.
    args, unknown = parser.parse_known_args(argv)
    if args.command is None and not unknown:
        parser.print_help(sys.stderr)
        parser.exit(2)
    flags = {word.partition("=")[0] for word in unknown if re.match(r"--\w", word)}
    for flag in flags if args.command in ("clean", "bids") else ():
        commands.choices[args.command].add_argument(flag, nargs="*", dest=flag)
    args = parser.parse_args(argv)
    args.options = {flag[2:].replace("-", "_"): _value(*getattr(args, flag)) for flag in flags}
    for name in ("picks", "eog", "bads", "kinds"):  # these may be parted by commas, too
        if words := getattr(args, name, None):
            setattr(args, name, [x.strip() for x in ",".join(words).split(",") if x.strip()])
    return args
