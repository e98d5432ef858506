"""DEFL guided by detected events: the default."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, signal

from .._typing import Bools, Floats
from .gevd import gevd, whiten
from .resample import correlate
from .robust import clipped_covariance, covariance
from .starlet import bands

N_LEVELS = 8
O = dict(
    load=0.003,
    ratio=4.0,
    mix=0.5,
    eps=0.02,
    cap=0.5,
    floor=1.0,
    ridge=1e-3,
    lo=0.12,
    hi=0.012,
    maxb=2,
    w=1.0,
    refine=1,
    minch=10,
    lam=1.3,
    dof=1.0,
)


@dataclass(frozen=True, eq=False)
class Guide:
    view: Floats
    pilots: Floats  # (3, n_times)
    blinking: Bools
    near: Floats


@dataclass(frozen=True, eq=False)
class Model:
    filters: Floats
    patterns: Floats
    mixing: Floats
    responses: Floats
    band_filters: Floats
    band_patterns: Floats
    band_spread: Floats
    steady: Floats


@cache
def _basis() -> Floats:
    half = 2 ** (N_LEVELS + 1)
    impulse = signal.unit_impulse(2 * half + 1, "mid")
    even = np.array(list(bands(impulse, N_LEVELS)))
    odd = np.gradient(even[2:], axis=1) * 2.0 ** np.arange(2, N_LEVELS)[:, None]
    return np.cumsum(np.vstack([even, odd]), axis=1)


def _respond(pilot: Floats, kernels: Floats) -> Floats:
    half = kernels.shape[1] // 2
    reach = min(half, len(pilot))
    kernels = kernels[:, half - reach : half + reach + 1]
    speed = np.diff(pilot, prepend=pilot[0])
    return signal.oaconvolve(speed[None], kernels, axes=1)[:, reach : reach + len(pilot)]


def _local(power, level):
    return ndimage.uniform_filter1d(power, 2 * int(O["w"] * 2**level * 1.5) + 3)


def _predict(guide, mixing, responses):
    out = 0
    for k, pilot in enumerate(guide.pilots):
        out = out + mixing[:, k, None] * _respond(pilot, responses[:, min(k, 1)] @ _basis())
    return out


def _fit_responses(guides, traces, mixing, rank):
    regressors = np.concatenate(
        [[np.diff(_respond(p, _basis())) for p in g.pilots] for g in guides], axis=2
    )
    speeds = np.hstack([np.diff(t) for t in traces])
    weights = np.concatenate([np.where(g.blinking[1:], 0.3, 1.0) for g in guides])
    n = regressors.shape[1]
    flat = regressors.reshape(3 * n, -1) * weights
    gram = (flat @ flat.T).reshape(3, n, 3, n)
    cross = (flat @ (speeds * weights).T).reshape(3, n, -1)
    tie = np.array([[1, 0], [0, 1], [0, 1.0]])
    out = np.zeros((len(mixing), 2, n))
    prior = np.tile(np.arange(n) < N_LEVELS - 1, 2) * 1.0
    for rows in [np.arange(rank), *np.arange(rank, len(mixing))[:, None]]:
        m = mixing[rows]
        a = np.einsum("kl,kilj,ka,lb->aibj", m.T @ m, gram, tie, tie, optimize=True).reshape(
            2 * n, -1
        )
        b = np.einsum("rk,kir,ka->ai", m, cross[:, :, rows], tie).ravel()
        ridge = np.diag(O["ridge"] * np.diag(a) + 1e-1)
        out[rows] = (prior + np.linalg.solve(a + ridge, b - a @ prior)).reshape(2, n)
    return out


def fit(guides: Sequence[Guide], n_eeg: int, scale: Floats, seeds: Floats) -> Model:
    def bell(s):
        b = signal.windows.gaussian(97, s * 80)
        return b / b.sum()

    kernel = bell(O["hi"]) - bell(O["lo"])
    x = np.hstack([correlate(g.view, kernel, 2) for g in guides]) / scale[:, None]
    p = np.hstack([correlate(g.pilots, kernel, 2) for g in guides])
    blinking = np.concatenate([g.blinking[::2] for g in guides])
    wide = ndimage.maximum_filter1d(blinking, 17)
    seeds = seeds / scale[:, None]
    if O["refine"] and p[1:].any():
        used = np.flatnonzero(p[1:].any(axis=1)) + 1
        a = np.linalg.lstsq(p[used][:, ~wide].T, x[:, ~wide].T, rcond=None)[0].T
        t = np.linalg.lstsq(a, seeds[:, used], rcond=None)[0]
        if O["refine"] == 2:
            seeds[:, used] = a @ t
        x = x - a @ p[used]
    noise = clipped_covariance(x[:, ~wide], 8)
    unit = np.mean(np.diag(noise))
    bare = noise
    noise = noise + O["load"] * unit * np.eye(len(noise))
    e = slice(0, n_eeg)
    columns = [seeds[e, 1:][:, seeds[e, 1:].any(axis=0)]]
    if blinking.any():
        ratios, _, patterns = gevd(clipped_covariance(x[e, blinking], 3), noise[e, e])
        chance = (1 + np.sqrt(n_eeg / (blinking.sum() / 4))) ** 2
        m = 1 + int((ratios[1 : O["maxb"]] > O["ratio"] * chance).sum()) * (n_eeg >= O["minch"])
        columns.append(patterns[:, :m])
    whitener, colourer = whiten(noise[e, e])
    white = whitener @ np.hstack(columns)
    u, s, _ = np.linalg.svd(white / np.linalg.norm(white, axis=0))
    rank = int((s > 0.02).sum())
    filters = np.zeros((rank + len(scale) - n_eeg, len(scale)))
    filters[:rank, e] = u[:, :rank].T @ whitener
    others = u[:, rank:].T @ whitener
    filters[rank:, n_eeg:] = np.eye(len(scale) - n_eeg)
    filters[rank:, e] = -noise[n_eeg:, e] @ others.T @ others
    filters[rank:] /= np.sqrt(np.diag(filters[rank:] @ noise @ filters[rank:].T))[:, None]
    mixing = filters @ seeds
    patterns = colourer @ u[:, :rank] * scale[e, None]
    filters = filters / scale
    traces = [filters @ g.view for g in guides]
    responses = _fit_responses(guides, traces, mixing, rank)
    rests = [bands(t - _predict(g, mixing, responses), N_LEVELS) for g, t in zip(guides, traces)]
    pilots = [bands(g.pilots, N_LEVELS) for g in guides]
    idx = np.linspace(0, len(others) - 1, min(len(others), 6)).astype(int)
    rot = (
        np.linalg.qr(np.random.default_rng(0).normal(size=(len(others), min(len(others), 6))))[0].T
        if len(others)
        else np.zeros((0, 0))
    )
    refs = [bands((rot @ others / scale[e]) @ g.view[e], N_LEVELS) for g in guides]
    refunit = np.diag(rot @ others @ bare[e, e] @ others.T @ rot.T).mean() if len(others) else 1
    out = []
    R = len(filters)
    for level in range(N_LEVELS):
        r = np.hstack([next(b) for b in rests])
        pb = [next(b) for b in pilots]
        ref = np.hstack([next(b) for b in refs])
        env = np.concatenate([_local(b[0] ** 2, level) for b in pb])
        snr = (
            O["eps"] * env * (mixing[:, 0] @ mixing[:, 0]) / np.mean(np.median(r**2, axis=1) / 0.45)
        )
        w = 1 / (1 + snr)
        quiet = covariance(r * w) / np.mean(w**2) + 1e-9 * np.eye(R)
        if env.any():
            a = 1 - w
            active = covariance(r * a) / np.mean(a**2)
            lam, f, pt = gevd(active, quiet)
            spread = np.maximum(lam - O["lam"], 0) / (np.mean(a**2 * env) / np.mean(a**2))
        else:
            lam, f, pt = gevd(quiet, quiet)
            spread = np.zeros(R)
        gaze = mixing[:, 1:] @ np.hstack([b[1:] for b in pb])
        rho, gf, gp = gevd(covariance(gaze), quiet)
        if len(ref):
            brain = O["floor"] * np.mean(ref**2) / refunit
            # share of each component's power that the brain accounts for
            share = brain * np.einsum(
                "ij,jk,ik->i", gf, filters * scale @ bare @ (filters * scale).T, gf
            )
            g = np.clip(np.minimum(1 - share, O["cap"] * rho), 0, 1)
        else:
            g = np.clip(O.get("solo", 0.1) * rho, 0, 0.5)
        out.append((f, pt, spread, (gp * g) @ gf))
    return Model(filters, patterns, mixing, responses, *map(np.array, zip(*out)))


def sources(model: Model, guide: Guide) -> Floats:
    traces = model.filters @ guide.view
    total = _predict(guide, model.mixing, model.responses)
    rest = bands(traces - total, N_LEVELS)
    for level, (r, pb) in enumerate(zip(rest, bands(guide.pilots[0], N_LEVELS))):
        env = _local(pb**2, level)
        c = model.band_filters[level] @ r
        prior = model.band_spread[level][:, None] * env
        seen = np.maximum(_local(c**2, level) - 1, 0) * prior / (prior + 0.3)
        v = O["mix"] * seen + (1 - O["mix"]) * prior
        blink = model.band_patterns[level] @ (c * v / (1 + v))
        total = total + blink + model.steady[level] @ (r - blink) * guide.near
    return total[: model.patterns.shape[1]]
