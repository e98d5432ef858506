"""Recursive least squares, causal and without a loop over samples."""

import numpy as np
from scipy.signal import lfilter

from .._typing import Floats

# The paper's P(0) = 1e4 I, which is meant for references of unit variance.
INITIAL_INVERSE = 1e4
# Keeps the equations solvable when references are collinear, far below any real eigenvalue.
RIDGE = 1e-12
# Samples whose normal equations are held at once: 2 MB for 4 references and 64 signals.
BLOCK_TIMES = 1024
_TINY = np.finfo(float).tiny


class RLS:
    """Predict signals from references, with weights that follow the recent past.

    RLS solves the exponentially weighted normal equations at every sample. Their sums are
    first-order recursions, so a linear filter gives them all at once, and the same weights follow
    without the rounding that makes the usual update of the inverse diverge. The state carries
    over between calls: the result does not depend on how the input is cut.

    ``forgetting``, in (0, 1], is what a sample weighs against the next one. The inverse of the
    references' correlation starts as ``initial_inverse`` times the identity.
    """

    def __init__(
        self,
        n_references: int,
        n_signals: int,
        forgetting: float = 1.0,
        initial_inverse: float = INITIAL_INVERSE,
    ) -> None:
        self.forgetting = forgetting
        # The references' correlation with themselves, then with the signals.
        self._sums: Floats = np.eye(n_references, n_references + n_signals) / initial_inverse

    def update(self, references: Floats, signals: Floats, *, a_posteriori: bool = False) -> Floats:
        """Learn from each sample, and return its prediction ``(n_signals, n_times)``.

        The prediction uses the weights from before the sample, ``h(n - 1) @ references(n)``, or
        with ``a_posteriori`` those that have learned from it, ``h(n) @ references(n)``.
        """
        size, predicted = len(references), np.empty(signals.shape)
        for start in range(0, signals.shape[1], BLOCK_TIMES):
            span = slice(start, start + BLOCK_TIMES)
            rows = np.hstack([references[:, span].T, signals[:, span].T])
            terms = np.concatenate([self._sums[None], rows[:, :size, None] * rows[:, None]])
            sums = lfilter([1.0], [1.0, -self.forgetting], terms, axis=0)
            self._sums, used = sums[-1].copy(), sums[1:] if a_posteriori else sums[:-1]
            # The gain depends on the references alone, so one solve serves every signal.
            gain = np.linalg.solve(_correlation(used), rows[:, :size, None])
            predicted[:, span] = (gain.swapaxes(1, 2) @ used[:, :, size:])[:, 0].T
        return predicted

    def weights_along(self, rows: Floats) -> Floats:
        """Learn from a few rows, each the references and then the signals, all finite.

        Returns the weights ``(len(rows) + 1, n_references, n_signals)`` before and after each.
        """
        size, sums = len(self._sums), [self._sums]
        for term in rows[:, :size, None] * rows[:, None]:
            sums.append(self.forgetting * sums[-1] + term)
        self._sums, stacked = sums[-1], np.array(sums)
        return np.linalg.inv(_correlation(stacked)) @ stacked[:, :, size:]


def _correlation(sums: Floats) -> Floats:
    """The references' own part of the sums, kept invertible."""
    correlation = sums[..., : sums.shape[-2]]
    return correlation + (RIDGE * correlation + _TINY) * np.eye(sums.shape[-2])
