"""Read the same samples before and after cleaning, for the judge."""

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from .._judge import sections
from .._recording.channels import find_name
from .._recording.decimated import decimate
from .._recording.reader import Instance, Reader, Span, check_instance
from .._typing import Floats


def check_same_samples(before: Instance, after: Instance) -> None:
    check_instance(before)
    check_instance(after)
    ours, theirs = (_shape(Reader(inst, ())) for inst in (before, after))
    if ours != theirs:
        raise ValueError(
            f"The data have {ours} before cleaning and {theirs} after. Crop, resample and drop "
            "epochs alike in both."
        )


def _shape(reader: Reader) -> str:
    epochs = f"{reader.n_rows} epochs of " if reader.is_epochs else ""
    return f"{epochs}{reader.n_times} samples at {reader.sfreq:g} Hz"


def cleaned_reader(after: Instance, names: Sequence[str]) -> Reader:
    """These channels of the cleaned data, in whatever order and spelling it has them."""
    theirs = [find_name(name, after.ch_names) for name in names]
    if missing := [name for name, found in zip(names, theirs, strict=True) if found is None]:
        raise ValueError(f"The cleaned data lack the channels {missing}. Leave them out of picks.")
    return Reader(after, [*map(str, theirs)])


def read_sections(
    before: Reader, after: Reader, spans: Sequence[Span]
) -> Iterator[sections.Section]:
    """``before`` has the channels of ``after``, then the EOG."""
    n_before, n_after = len(before.names), len(after.names)

    def read(span: Span) -> Floats:
        original, cleaned = before.read(span), after.read(span)
        is_known = np.isfinite(original)
        if (is_known[:n_after] & ~np.isfinite(cleaned)).any():
            raise ValueError(
                "The cleaned data hold NaN or infinite values where the original has none. To "
                "leave those stretches out, annotate them as BAD_ in the original."
            )
        both = np.vstack([original, original[:n_after] - cleaned])
        return both if is_known.all() else np.nan_to_num(both, posinf=0, neginf=0)

    longest = sections.SECTION_S * before.sfreq
    lengths = (ceil(span.n_times / ceil(span.n_times / longest)) for span in spans)
    pieces = [x for span, length in zip(spans, lengths, strict=True) for x in span.cut(length)]
    for group in sections.in_sections(pieces, before.sfreq):
        both = [decimate(read, span, before, None, n_before + n_after) for span in group]
        yield sections.Section.of(group, before.sfreq, [(x[:n_before], x[n_before:]) for x in both])
