"""The scores as the manual's tables.

The scores are a DataFrame with a line for each table, row, cleaner and case, and its value. A case
is a person, or a seed of the simulator. Every value is best at 0.
"""

import re
from pathlib import Path

import pandas as pd
from quality_cleaners import MAIN, NAMES, OURS, PEERS, UNTOUCHED
from quality_people import SEEN, UNSEEN
from quality_real import FINDERS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.rst", ROOT / "doc/benchmarks.rst", ROOT / "doc/resting_state.rst"]
_HEADLINE_ROWS = [
    "Blink left, cap",
    "Theta lost, cap",
    "Response lost at Pz",
    "Response lost at Fz",
    "Patients: changed, cap",
]
_TIE = 0.01  # a smaller lead than this is no win


def _number(value, form):
    text = form.format(value)
    return text.lstrip("+-") if float(text) == 0 else text


def _line(scores, columns, form, rivals, has_worst):
    """A row's cells. Bold are the ``rivals`` whose mean is nearer to 0 than that of our first."""
    values = {name: part["value"] for name, part in scores.groupby("cleaner")}
    ours = next((values[name] for name in ("DEFL", FINDERS[0]) if name in values), None)
    for name in columns:
        if name not in values:
            yield "n/a"
            continue
        mean, worst = values[name].mean(), max(values[name], key=abs)
        text = _number(mean, form)
        if name in rivals and ours is not None and abs(mean) < abs(ours.mean()) - _TIE:
            text = f"**{text}**"
        worst = _number(worst, form)
        is_plain = not has_worst or (name == UNTOUCHED and worst == text)
        yield text if is_plain else f"{text} ({worst})"


def _table(scores, corner, columns, form="{:.2f}", rivals=PEERS, *, of_people=True):
    columns = [name for name in columns if name in set(scores["cleaner"])]
    lines = [[corner, *["People"] * of_people, *columns]]
    for row, part in scores.groupby("row", sort=False):
        count = [str(part["case"].nunique())] if of_people else []
        lines.append([row, *count, *_line(part, columns, form, rivals, of_people)])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    head, *body = (" ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    rule = " ".join("=" * width for width in widths)
    return "\n".join([rule, head, rule, *body, rule])


def _of_all_methods(scores):
    """The rows of people left out of training in which every one of our methods has a score."""
    ours = scores[(scores["table"] == UNSEEN) & scores["cleaner"].isin(OURS)]
    # Only the people whom all can clean, so that the columns compare.
    return ours[ours.groupby(["row", "case"])["cleaner"].transform("nunique") == len(OURS)]


def tables(scores):
    """Each table that has scores, in reStructuredText, by name."""
    of = {name: scores[scores["table"] == name] for name in {UNSEEN, SEEN, *scores["table"]}}
    headline = pd.concat(of[UNSEEN][of[UNSEEN]["row"] == row] for row in _HEADLINE_ROWS)
    layouts = {
        UNSEEN: (of[UNSEEN], "Score", MAIN),
        SEEN: (of[SEEN], "Score", MAIN),
        "methods": (_of_all_methods(scores), "Score", OURS),
        "headline": (headline, "Mean (worst)", ["DEFL", "ICA", "ICLabel", "Wiener"]),
        "finding": (of.get("finding"), "Score", FINDERS, "{:.2f}", FINDERS[1:]),
        "bands": (of.get("bands"), "dB", [UNTOUCHED, "DEFL", "ICA", "ICLabel"], "{:+.1f}", []),
    }
    found = {
        name: _table(part, *layout)
        for name, (part, *layout) in layouts.items()
        if part is not None and len(part)
    }
    if "simulated" in of:
        found["simulated"] = _table(of["simulated"], "Error", NAMES, of_people=False)
    if "time" in of:
        found["time"] = _table(of["time"], "Filters", NAMES, "{:.1f}", of_people=False)
    return found


def update_manual(found):
    """Replace the paragraph that follows each comment ``.. quality.py: NAME``."""
    marked = re.compile(r"^(\.\. quality\.py: (\S+)\n\n)(?:.+\n)+", re.MULTILINE)
    for page in PAGES:
        text = marked.sub(lambda match: f"{match[1]}{found[match[2]]}\n", page.read_text("utf-8"))
        page.write_text(text, "utf-8")
