"""The pass marks of ``quality.py --quick``, so that a loss of quality fails CI."""

from quality_real import FINDERS

# The highest mean that passes in each table and row: for DEFL or annotate_blinks and, where
# scored, for RLS-ICA, TPE-AE and EWT-SCA, and for SSA. Most marks lie a fifth and 0.04 above a
# measured score, as room for a retraining. Lower them after a gain.
MARKS = {
    "unseen": {
        "Blink left, cap": [0.19, 0.33, 0.25],
        "Calm seconds changed, cap": [0.28, 0.35, 0.18],
        "Theta lost, cap": [0.07, 0.09, 0.12],
        "Response lost at Pz": [0.1, 0.13, 0.13],
        "Response lost at Fz": [0.11, 0.14, 0.11],
        "Blink left, 4 to 8 channels": [0.07, 0.16, 0.09],
        "Calm seconds changed, 4 to 8 channels": [0.52, 0.61, 0.53],
        "Theta lost, 4 to 8 channels": [0.06, 0.09, 0.11],
        "Healthy: error with added eyes": [0.36],
        "Sleep: changed, 1 channel": [0.02],
    },
    "seen": {
        "Blink left, cap": [0.11],
        "Calm seconds changed, cap": [0.45],
        "Theta lost, cap": [0.08],
        "Response lost at Pz": [0.18],
        "Response lost at Fz": [0.22],
        "Blink left, 4 to 8 channels": [0.12],
        "Calm seconds changed, 4 to 8 channels": [0.28],
        "Theta lost, 4 to 8 channels": [0.12],
        "Glance left, cap": [0.21],
        "Glance left, headband": [0.68],
        "Healthy: changed": [0.08],
        "Healthy: error with added eyes": [0.35],
        "Patients: changed, cap": [0.04, 0.04, 0.04],
        "Patients: changed, 4 channels": [0.04],
        "Patients: error with added eyes": [0.25],
    },
    "finding": {
        "Labelled blinks: share missed": [0.06],
        "Labelled blinks: extra a minute": [2.69],
        "Patients used in training: false a minute": [0.5],
    },
    "simulated": {
        "64 channels and EOG": [0.11, 0.16, 0.25],
        "19 channels": [0.13, 0.17, 0.24],
        "4 channels": [0.47, 0.72, 0.69],
        "1 channel": [0.53, 0.69, 0.7],
        "Eyes still": [0.02, 0.02, 0.02],
        "Reading, EOG": [0.15, 0.27, 0.31],
        "Drowsy, EOG": [0.18, 0.2, 0.31],
        "Rolling eyes": [0.13, 0.13, 0.28],
        "REM sleep, EOG": [0.11, 0.18, 0.25],
        "Deep sleep, EOG": [0.02, 0.02, 0.02],
        "Evoked response, EOG": [0.22, 0.25, 0.32],
    },
}
_COLUMN = {"DEFL": 0, FINDERS[0]: 0, "RLS-ICA": 1, "TPE-AE": 1, "EWT-SCA": 1, "SSA": 2}


def missed(scores):
    """A line for each mean above its mark, each mark without a score, and each row without one."""
    ours = scores[scores["cleaner"].isin(_COLUMN) & scores["table"].isin(MARKS)]
    means = ours.groupby(["table", "row", "cleaner"])["value"].mean()
    marks = {(table, row): own for table, rows in MARKS.items() for row, own in rows.items()}
    scored = {(table, row) for table, row, _ in means.index}
    lines = [f"{table}, {row}: no score" for table, row in sorted(marks.keys() - scored)]
    lines += [f"{table}, {row}: no mark" for table, row in sorted(scored - marks.keys())]
    for (table, row, name), mean in means.items():
        if (table, row) in marks and mean > (mark := marks[table, row][_COLUMN[name]]):
            lines.append(f"{table}, {row}: {name} has {mean:.3f}, over {mark}")
    return lines
