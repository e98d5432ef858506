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


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"mne-ocular: error: {' '.join(message.split())} (see '{self.prog} --help')\n")


class _MethodOption(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        given = [_value(text) for text in values]
        value = True if not given else given[0] if len(given) == 1 else tuple(given)
        namespace.options = namespace.options | {option[2:].replace("-", "_"): value}


def _value(text: str) -> Any:
    """A number, True, False or None if the text spells one; a tuple if it has commas."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return tuple(_value(part.strip()) for part in text.split(",")) if "," in text else text


def _command(commands: Any, name: str, summary: str, details: str = "") -> Any:
    description = f"{summary[0].upper()}{summary[1:]}. {details}"
    parser = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
    parser.set_defaults(options={})
    return parser


def _add_source(parser: Any) -> None:
    parser.add_argument(
        "source", metavar="IN", help="any recording that MNE reads, or epochs (-epo.fif, .set)"
    )
    group = parser.add_argument_group("how to read IN")
    group.add_argument(
        "--bads", nargs="+", action="extend", default=[], metavar="CH",
        help="bad channels, which are neither used nor changed",
    )  # fmt: skip
    _add_encoding(group)


def _add_encoding(group: Any) -> None:
    group.add_argument(
        "--encoding", metavar="NAME", help="of an EDF's annotations, such as latin1 (default: utf8)"
    )


def _add_no_annotate(parser: Any) -> None:
    parser.add_argument(
        "--no-annotate", dest="annotate", action="store_false", help="do not mark the blinks"
    )


def _add_detection(group: Any) -> None:
    group.add_argument(
        "--picks",
        nargs="+",
        metavar="CH",
        help="channels to work on (default: the good EEG, or else the MEG)",
    )
    group.add_argument(
        "--eog",
        nargs="+",
        metavar="CH",
        help="channels that show the eyes (default: found by type or name; none is needed)",
    )
    group.add_argument(
        "--sensitivity", type=float, metavar="X",
        help="from 0.1 to 4; above 1, the default, more counts as eye activity",
    )  # fmt: skip


def _add_method(parser: Any) -> None:
    group = parser.add_argument_group(
        "how to clean",
        "A method's own options follow the file names as --NAME VALUE, such as --remove blinks. "
        "'mne-ocular methods METHOD' lists them.",
    )
    group.add_argument(
        "--method", default="defl", help=f"one of {', '.join(METHODS)} (default: defl)"
    )
    _add_detection(group)
    group.add_argument(
        "--protect", nargs="+", action="extend", metavar="LABEL",
        help="leave the stretches with these labels exactly as they are",
    )  # fmt: skip
    group.add_argument(
        "--refit-s",
        "--refit_s",
        type=float,
        metavar="SECONDS",
        help="for long recordings: fit anew on each stretch of this length (default: fit once)",
    )


def _add_clean(commands: Any) -> Any:
    parser = _command(
        commands,
        "clean",
        "remove blinks and eye movements from a recording",
        "It may be of any length, and is never changed. The blinks are annotated in the output.",
    )
    _add_source(parser)
    parser.add_argument(
        "target",
        metavar="OUT",
        help="the new file: .fif, .edf, .bdf, .vhdr (BrainVision) or .set (EEGLAB); IN's own "
        "format keeps all that is not cleaned",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")
    parser.add_argument(
        "--report",
        nargs="?",
        const="",
        metavar="PAGE",
        help="also write a web page that shows what was removed, and whether that went well "
        "(default: OUT's name with _report.html)",
    )
    _add_no_annotate(parser)
    parser.add_argument("--description", metavar="LABEL", help="the label of the blinks' marks")
    parser.add_argument(
        "--events",
        metavar="FILE",
        help="the true eye events: an edited table from 'mne-ocular blinks', or a recording (such "
        "as IN) with annotations blink, saccade or closure (default: detect them)",
    )
    _add_method(parser)
    return parser


def _add_blinks(commands: Any) -> Any:
    parser = _command(
        commands,
        "blinks",
        "write a table of blinks and saccades, without cleaning",
        "It has the form of a BIDS events.tsv, and a .json file beside it explains the columns.",
    )
    _add_source(parser)
    parser.add_argument(
        "target",
        metavar="OUT",
        nargs="?",
        help="the .tsv file (default: IN's name with _eyeevents.tsv, in the working directory)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")
    parser.add_argument(
        "--kinds", nargs="+", type=str.lower, default=["blink", "saccade"], metavar="KIND",
        help="of blink, saccade and closure, or all (default: blink saccade)",
    )  # fmt: skip
    _add_detection(parser)
    return parser


def _add_bids(commands: Any) -> Any:
    parser = _command(
        commands,
        "bids",
        "clean a BIDS dataset",
        "A broken file fails alone: OUT_DIR/status.tsv says why, and the exit code is 1. "
        "A second run skips what is done.",
    )
    parser.add_argument("bids_dir", metavar="BIDS_DIR", help="the dataset; it is only read")
    parser.add_argument("out_dir", metavar="OUT_DIR", help="where the derivative goes")
    parser.add_argument(
        "level",
        choices=("participant", "group"),
        help="participant cleans each recording; group then writes OUT_DIR/reports/group.html",
    )
    parser.add_argument(
        "--entity",
        choices=("desc", "proc"),
        default="desc",
        help="name files desc-ocular (the default) or proc-ocular (for MNE-BIDS-Pipeline)",
    )
    _add_encoding(parser)
    _add_no_annotate(parser)
    parser.add_argument(
        "--skip-bids-validator",
        "--skip_bids_validator",
        action="store_true",
        help="accepted, as by other BIDS Apps; no validator is run in any case",
    )
    group = parser.add_argument_group("which recordings (default: all)")
    for name, dest, example in (
        ("participant", "subjects", "01 02"),
        ("session", "sessions", "pre post"),
        ("task", "tasks", "rest"),
        ("run", "runs", "1 2"),
    ):
        # BIDS Apps spell these in several ways.
        spellings = (f"--{name}-label", f"--{name}_label", f"--{name}")
        for spelling, text in zip(spellings, (f"such as {example}", None, None), strict=True):
            group.add_argument(
                spelling, dest=dest, nargs="+", action="extend", metavar="LABEL",
                help=text or argparse.SUPPRESS,
            )  # fmt: skip
    _add_method(parser)
    group = parser.add_argument_group("where to run")
    group.add_argument(
        "--n-jobs", "--n_jobs", "--n-cpus", "--n_cpus", type=int, metavar="N",
        help="recordings at once; -1 for all cores",
    )  # fmt: skip
    group.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, tcp://HOST:PORT")
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="mne-ocular",
        description="Take blinks and eye movements out of EEG and leave the brain signal in.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mne-ocular {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    demo = _command(
        commands,
        "demo",
        "clean a simulated recording and draw the result",
        "It saves mne-ocular-demo.png in the working directory, and downloads nothing.",
    )
    clean, blinks, bids = _add_clean(commands), _add_blinks(commands), _add_bids(commands)
    methods = _command(commands, "methods", "list the methods, or explain one's options")
    methods.add_argument("method", metavar="METHOD", nargs="?", help="such as defl")
    for each in (demo, clean, blinks, bids, methods):
        each.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        each.add_argument("--debug", action="store_true", help="show an error's traceback")

    # Which options a method has is known only once it is imported, and it checks them itself.
    args, unknown = parser.parse_known_args(argv)
    if args.command is None and not unknown:
        parser.print_help(sys.stderr)
        parser.exit(2)
    if args.command in ("clean", "bids"):
        flags = {word.partition("=")[0] for word in unknown if re.match(r"--\w", word)}
        for flag in flags:
            commands.choices[args.command].add_argument(
                flag, nargs="*", action=_MethodOption, default=argparse.SUPPRESS,
                help=argparse.SUPPRESS,
            )  # fmt: skip
    return parser.parse_args(argv)
