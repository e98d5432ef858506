"""How the network sees any set of sensors: as the same few traces, each a sum of channels.

The numbers here define the network's input. They are not tuned, but the weights hold for them
alone: after a change, train again.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._signal.covariance import covariance, distinct_axes, regularized
from .._signal.resample import correlate
from .._typing import Floats
from .background import BLINK_KERNEL, Sample
from .geometry import Geometry, with_mirror_images

# Where the scalp is read, in degrees to the side of the nose and above it: at Fp1 and Fp2, F7 and
# F8, F3 and F4, C3 and C4.
_AZIMUTHS, _ELEVATIONS = np.radians([[18, 54, 40, 90], [0, 0, 35, 48]])
_SITES = np.column_stack([np.sin(_AZIMUTHS), np.cos(_AZIMUTHS), np.tan(_ELEVATIONS)])
_SITES = with_mirror_images(_SITES)
_SITES /= np.linalg.norm(_SITES, axis=1, keepdims=True)
_SITE_RADIUS = 0.2  # in head radii: half the distance between electrodes of the 10-20 system
_N_SOURCES = _N_EOG = _N_OWN = 3
# The rows of a view. The first four sites are those on the forehead.
N_TRACES = _N_SOURCES + len(_SITES) + 1 + _N_EOG
SOURCES, SCALP = slice(_N_SOURCES), slice(_N_SOURCES, N_TRACES - _N_EOG)
FOREHEAD, EOG = slice(SCALP.start, SCALP.start + 4), slice(SCALP.stop, N_TRACES)
# The entries of a layout: how well electrodes cover each site and the back, which EOG there are,
# then whether the eyes' field is modelled, and whether it is magnetic.
_COVERAGE, _FOREHEAD_COVERAGE = slice(len(_SITES) + 1), slice(4)
_HAS_EOG, _IS_MAGNETIC = _COVERAGE.stop, _COVERAGE.stop + _N_EOG + 1
_LOADING = 0.15  # a modelled field is only roughly this head's, so its filter is kept simple


@dataclass(frozen=True, eq=False)
class View:
    """The traces that need no knowledge of this person's eyes, in units of their background.

    They are three likely sources of eye activity, eight sites of the scalp against the back of
    the head, that back against the reference, and three EOG channels. Those that the sensors lack
    are zero.
    """

    filters: Floats  # (n_traces, n_channels)
    fields: Floats  # (n_channels, 2): the patterns of the first two sources
    layout: Floats  # tells the network which traces there are, and of what kind

    @property
    def is_magnetic(self) -> bool:
        return bool(self.layout[_IS_MAGNETIC])

    def peaks_behind_the_forehead(self, pattern: Floats) -> bool:
        """Whether a field is larger at F3 and F4 than at Fp1 or Fp2, which the lids' never is."""
        if self.layout[_COVERAGE].min() < 1:  # some site has no electrode
            return False
        brow, _, behind, _ = np.abs(self.filters[SCALP] @ pattern)[:-1].reshape(-1, 2)
        return bool(behind.mean() > brow.max())


@dataclass(frozen=True, eq=False)
class Known:
    """What a first look has shown of this person's eyes. Each trace has a background of 1."""

    filters: Floats  # (3, n_channels): the lids, and two directions of gaze; zero if unknown
    patterns: Floats  # (n_channels, 3)
    height: float  # of the typical blink on its trace


def _electrodes(geometry: Geometry) -> tuple[Floats, Floats]:
    """The electrodes' places, and filters for their potentials, which undo a bipolar montage."""
    anodes, cathodes = geometry.positions[geometry.placed], geometry.cathodes[geometry.placed]
    channels, is_bipolar = np.eye(len(geometry.placed))[geometry.placed], ~geometry.is_referential
    if not is_bipolar.any():
        return anodes, channels
    places, index = np.unique(
        np.vstack([anodes, cathodes[is_bipolar]]), axis=0, return_inverse=True
    )
    ends = np.eye(len(places))[index.ravel()]
    wiring = ends[: len(anodes)]
    wiring[is_bipolar] -= ends[len(anodes) :]
    # Of all potentials that give these differences, take those that are smallest at the back.
    spread = np.exp(2 * places[:, 1])
    return places, spread[:, None] * np.linalg.pinv(wiring * spread) @ channels


def _scalp(geometry: Geometry) -> tuple[Floats, Floats]:
    """Filters for the sites and for the back, and how well electrodes cover each, from 0 to 1."""
    places, potentials = _electrodes(geometry)
    distances = np.linalg.norm(_SITES[:, None] - places, axis=2) / _SITE_RADIUS
    is_behind = np.maximum(-places[:, 1], 0)  # the further back, the more an electrode counts
    weights = np.vstack([np.exp(-(distances**2) / 2), is_behind])
    coverage = np.minimum(weights.sum(axis=1) ** 0.5 * 2, 1)
    means = weights / (weights.sum(axis=1, keepdims=True) + 1e-300) @ potentials
    means[:-1] -= coverage[-1] * means[-1]
    return coverage[:, None] * means, coverage


def _sources(
    geometry: Geometry, noise_sd: Floats, background: Floats, total: Floats, matched: Floats | None
) -> tuple[Floats, Floats, bool]:
    """Filters and patterns: for the modelled lids and gaze, and for the strongest components."""
    rows = np.flatnonzero(~geometry.is_eog | geometry.placed | geometry.is_eog.all())
    fields = [geometry.modelled_pattern(way)[rows] / noise_sd[rows] for way in ("blink", "right")]
    fields = [field / np.linalg.norm(field) for field in fields if field.any()]
    powers, axes = np.linalg.eigh(total[np.ix_(rows, rows)])
    axes = axes[:, powers > 1e-6 * powers[-1]][:, ::-1][:, :_N_SOURCES]
    skews = axes if matched is None else matched[rows].T @ axes
    axes = axes * np.where((skews**3).sum(axis=0) < 0, -1, 1)  # so that peaks point up
    chosen = np.column_stack([*fields, axes])[:, :_N_SOURCES]
    filters, patterns = np.zeros((2, _N_SOURCES, len(noise_sd)))
    patterns[: chosen.shape[1], rows] = chosen.T
    loaded = regularized(background[np.ix_(rows, rows)], _LOADING, floor=1e-9)
    filters[: chosen.shape[1], rows] = np.linalg.solve(loaded, chosen).T
    return filters, patterns[:2].T, bool(fields)


def _eog(geometry: Geometry, total: Floats, lids: Floats) -> Floats:
    """Filters for the EOG, with the sign and in the order of their likeness to the lids' trace."""
    filters = np.eye(len(total))[geometry.is_eog]
    if len(filters) > _N_EOG:
        filters = np.linalg.eigh(filters @ total @ filters.T)[1].T[-_N_EOG:] @ filters
    likeness = filters @ total @ lids / np.sqrt(_powers(filters, total) + 1e-300)
    filters = (np.where(likeness < 0, -1, 1)[:, None] * filters)[np.argsort(-np.abs(likeness))]
    return np.pad(filters, [(0, _N_EOG - len(filters)), (0, 0)])


def _powers(filters: Floats, cov: Floats) -> Floats:
    return np.maximum((filters @ cov * filters).sum(axis=1), 0)


def view_from(
    geometry: Geometry,
    noise_sd: Floats,
    background: Floats,
    total: Floats,
    matched: Floats | None = None,
) -> View:
    """From the covariances of the background and of everything, in units of ``noise_sd``."""
    background = background / (np.median(np.diag(background)) + 1e-300)
    sources, fields, is_modelled = _sources(geometry, noise_sd, background, total, matched)
    scalp, coverage = _scalp(geometry)
    eog = _eog(geometry, total, sources[0])
    filters = np.vstack([sources, scalp * noise_sd, eog])
    kind = [is_modelled, geometry.is_meg.any(), geometry.is_average]
    kind += [not geometry.is_referential.all(), geometry.is_eog.all()]
    count = np.log10(min(len(noise_sd), 64))
    layout = np.concatenate([coverage, eog.any(axis=1), kind, [count]])
    units = trace_units(_powers(filters, background), layout)[:, None]
    return View(filters / units / noise_sd, fields * noise_sd[:, None], layout)


def trace_units(powers: Floats, layout: Floats) -> Floats:
    """From the power of each trace's background.

    The sites share one unit, because their proportions tell the eyes from the brain.
    """
    powers, coverage = powers.copy(), layout[_COVERAGE]
    powers[SCALP] = powers[SCALP].sum() / max(coverage @ coverage, 1)
    return np.sqrt(np.where(powers > 0, powers, 1))


def sees_the_eyes_plainly(layout: Floats) -> bool:
    """Whether there is an EOG or an electrode on the forehead, so that no sources are needed."""
    return bool(layout[_HAS_EOG] or layout[_FOREHEAD_COVERAGE].max() > 0.9)


def plain_view(geometry: Geometry) -> View:
    """For a stream of which nothing is known yet: without sources, and in the channels' units."""
    channels = np.eye(len(geometry.is_eog))
    view = view_from(geometry, np.ones(len(channels)), channels, channels)
    view.filters[SOURCES] = 0
    return view


def fit_view(sample: Sample, geometry: Geometry) -> View:
    matched = sample.matched[:, sample.inside]
    # A filter cancels what its background holds, so moments with large waves weigh little in that.
    size = ndimage.maximum_filter1d(np.abs(matched).max(axis=0), 3) + 1e-9
    background = covariance(matched * np.minimum(np.median(size) / size, 1) ** 3)
    total = covariance(matched)
    return view_from(geometry, sample.noise_sd, background, total, matched)


def seen(view: View, known: Known | None, decimated: Floats) -> tuple[Floats, Floats]:
    """The network's input: the traces ``(n_traces, n_times)``, and what describes them.

    After the view's traces come the person's own, and last the size of what the eyes' patterns
    leave unexplained in the view's.
    """
    own, patterns, height = np.zeros((_N_OWN, len(decimated))), view.fields, 0.0
    if known is not None:
        # Gaze has no sign of its own, and the result must not depend on that of an EOG.
        signs = np.where(view.filters[:2].sum(axis=0) @ known.patterns < 0, -1, 1)
        own, height = np.append(1, signs[1:])[:, None] * known.filters, known.height
        patterns = np.hstack([known.patterns, view.fields * ~own.any(axis=1)[:2]])
    traces = np.vstack([view.filters, own]) @ decimated
    traces -= traces.mean(axis=1, keepdims=True)
    others = distinct_axes(view.filters @ patterns, 1e-6)[1].T
    misfit = np.linalg.norm(correlate(others @ traces[:-_N_OWN], BLINK_KERNEL, 2), axis=0) / 2
    about = np.hstack([view.layout, own.any(axis=1), np.log10(1 + height)]).astype(float)
    return np.vstack([traces, np.repeat(misfit, 2)[: traces.shape[1]]]), about
