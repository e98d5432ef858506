"""All that one fit learns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from mne.utils import logger

from .._detection.events import LIDS, SACCADE, confirmed, merge, of_kind
from .._detection.eyes import Eyes
from .._detection.geometry import Geometry
from .._detection.network import weights_version
from .._recording.channels import Channels
from .._recording.recording import Recording
from .._recording.reference import null_space, orthonormal, projector_vectors
from .._slow.fit import SlowModel
from .._threads import one_blas_thread
from .._typing import Floats
from .._warnings import warn
from .block import Training

Model = TypeVar("Model")


@dataclass(frozen=True, eq=False)
class Fit(Generic[Model]):
    channels: Channels
    unused: tuple[str, ...]  # the recording's other channels
    geometry: Geometry
    sfreq: float
    is_average: bool  # whether the picked channels summed to zero
    has_average_reference: bool  # whether they, or all the good EEG channels, did
    projected: Floats  # (n_picks, k): what projectors had taken out of the data
    null_space: Floats  # (n_picks, k): what was not in the data, for whatever reason
    eyes: Eyes
    n_blinks: int  # in the sample that was learned from
    n_saccades: int
    model: Model | None  # the method's own part; None if there is nothing to remove
    covariance: Floats  # of all channels' changes, by which a lost one is predicted
    weights: str | None  # the version of the trained model; None if the fit is older than any
    foreign: tuple[str, ...] = ()  # those of the unused channels that are no EEG
    slow: SlowModel | None = None  # for eye activity that is no event; not in format 1

    @cached_property
    def absent(self) -> Floats:
        """Orthonormal ``(n_picks, k)``: what no correction may put back into the data."""
        return orthonormal(self.projected, self.null_space)

    @property
    def removes_nothing(self) -> bool:
        return self.model is None and self.slow is None

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to remove, and no event to report either."""
        return self.removes_nothing and not self.eyes.has_events


def log_channels(recording: Recording) -> None:
    """Say where the eyes will be looked for."""
    channels = recording.channels
    if channels.eog:
        logger.info("Using as EOG: %s", ", ".join(channels.eog))
    elif len(channels.names) == 1:
        warn(
            "With one channel and no EOG there is no scalp pattern to check, so a K-complex or "
            "another brain event of a blink's shape can pass for a blink."
        )
    elif recording.has_meg:
        logger.info("No EOG channel: finding the eyes in the MEG, by their field and shape.")
    elif channels.geometry(recording.reader.inst.info).can_judge:
        logger.info("No EOG channel: finding the eyes in the EEG channels nearest to them.")
    else:
        logger.info(
            "No EOG channel and no frontal positions: finding blinks and saccades by the shape of "
            "their waves."
        )


def explain_no_blinks(fitted: Fit[Model]) -> None:
    """Say so if no blinks were found. That proves little if no electrode was placed to see them."""
    if fitted.eyes.blink is None and not fitted.eyes.is_overruled:
        logger.info("No blinks were found: the trained model is sure of none.")
    geometry = fitted.geometry
    is_blind = geometry.placed.all() and not (geometry.sees_the_forehead or geometry.is_eog.any())
    if is_blind and fitted.eyes.blink is None:
        warn(
            "No blinks were found, but no channel lies near the eyes, so they may have been "
            "missed. Keep an EOG or forehead channel (Fp1, Fp2, AF7) until after cleaning."
        )


@one_blas_thread()
def make_fit(
    recording: Recording, training: Training, model: Model | None, slow: SlowModel | None = None
) -> Fit[Model]:
    """Put the eyes and the method's model together with what the data were like."""
    info, channels = recording.reader.inst.info, recording.channels
    events = confirmed(merge(*(block.events for block in training.blocks)))
    segments = [block.decimated[: recording.n_picks] for block in training.blocks]
    is_meg = training.geometry.is_meg[: recording.n_picks]
    return Fit(
        channels=channels,
        unused=tuple(name for name in info.ch_names if name not in channels.names),
        geometry=training.geometry,
        sfreq=recording.sfreq,
        is_average=recording.is_average,
        has_average_reference=recording.has_average_reference,
        projected=projector_vectors(info, channels.picks, pending=recording.projected is not None),
        null_space=null_space(segments, recording.keeps_zero_sum, is_meg),
        eyes=training.eyes,
        n_blinks=len(of_kind(events, *LIDS)),
        n_saccades=len(of_kind(events, SACCADE)),
        model=model,
        slow=slow,
        covariance=training.covariance,
        weights=weights_version(),
        foreign=recording.foreign,
    )
