"""The pass marks of ``quality.py --quick``, so that a loss of quality fails CI."""

from quality_cleaners import OURS
from quality_real import FINDERS

EVERY = 3  # of the longer lists of recordings, the quick run takes each third
# The highest mean that passes in each table and row: for DEFL or annotate_blinks, and for our
# other methods where they are scored. They leave room for a retraining. Lower a mark after a gain.
MARKS = {}


def missed(scores):
    """A line for each mean above its mark, each mark without a score, and each row without one."""
    ours = scores[scores["cleaner"].isin([*OURS, FINDERS[0]])]
    means = ours.groupby(["table", "row", "cleaner"])["value"].mean()
    marks = {(table, row): pair for table, rows in MARKS.items() for row, pair in rows.items()}
    scored = {(table, row) for table, row, _ in means.index}
    lines = [f"{table}, {row}: no score" for table, row in sorted(marks.keys() - scored)]
    lines += [f"{table}, {row}: no mark" for table, row in sorted(scored - marks.keys())]
    for (table, row, name), mean in means.items():
        if (table, row) in marks:
            mark = marks[table, row][0 if name in ("DEFL", FINDERS[0]) else 1]
            if mean > mark:
                lines.append(f"{table}, {row}: {name} has {mean:.3f}, over {mark}")
    return lines
