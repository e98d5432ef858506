"""What a method must supply, and what the engine keeps of its fit."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, NamedTuple

from .._checks import check_number
from .._typing import Floats
from .block import Artifact, Block, Training
from .fit import Fit, Model

SHORTEST_S = 0.5  # about one blink
CHUNK_VALUES = 12_000_000  # samples times channels; only the decimated data of a chunk are held


class NotFittedError(RuntimeError, AttributeError):
    """An AttributeError too, so that ``hasattr(cleaner, "patterns_")`` is False before fit."""


class Aim(NamedTuple):
    """What a method sets out to remove with its options, and so what the self-check expects."""

    blinks: bool = True
    gaze: bool = True
    is_paper: bool = False
    only_named_saccades: bool = False

    @property
    def is_thorough(self) -> bool:
        """Whether slow eye movements and spike potentials are to go too."""
        return self.gaze and not (self.is_paper or self.only_named_saccades)


class Method(ABC, Generic[Model]):
    """A method adds its options and these hooks, which only the engine calls.

    Constructors only store their arguments.
    """

    _model_type: ClassVar[Any]  # the dataclass that _fit returns

    _is_kept = True  # whether anyone gets the fit, who might then clean a stream with it

    picks: Any
    eog: Any
    sensitivity: float
    # One fit for the data as they were, and one more if they had projectors yet to be applied.
    _fits: list[Fit[Model]]
    _fitted_options: dict[str, Any]

    @abstractmethod
    def _check_params(self) -> None:
        """Raise if an option is out of range."""

    @abstractmethod
    def _fit(self, training: Training) -> Model | None:
        """Learn the method's own part; None if there is nothing to remove."""

    @abstractmethod
    def _estimate(self, block: Block, model: Model) -> Artifact | None:
        """The artifact in a block, or None if it has none."""

    @property
    def _chunk_values(self) -> int:
        """Samples times channels in a chunk. The papers' procedures hold copies at full rate."""
        return CHUNK_VALUES // 4 if self._aim().is_paper else CHUNK_VALUES

    def _reach_s(self) -> float:
        """How far from a sample lie the data and the events that its estimate depends on."""
        return 0.0

    def _shortest_s(self) -> float:
        """The shortest epoch or stretch that can be cleaned."""
        return SHORTEST_S

    def _patterns(self, fitted: Fit[Model]) -> Floats:
        """The scalp patterns of what is removed, ``(n_picks, n_patterns)``."""
        return fitted.eyes.patterns[: len(fitted.channels.picks)]

    def _aim(self) -> Aim:
        return Aim()

    def _given_saccades(self) -> Any:
        """Saccades that the method's own options name, in place of the detected ones."""
        return None


def options_of(method: Method[Any]) -> dict[str, Any]:
    """The constructor's arguments by name."""
    return {name: getattr(method, name) for name in inspect.signature(type(method)).parameters}


def aim_with(method: Method[Any], options: Mapping[str, Any]) -> Aim:
    """What a method would remove if it had these options, of which some may not be its own."""
    chosen = {name: options.get(name, value) for name, value in options_of(method).items()}
    return type(method)(**chosen)._aim()


def check_sensitivity(sensitivity: Any) -> None:
    check_number("sensitivity", sensitivity, 0.1, 4)  # beyond 4, saccades pass for blinks


def check_options(method: Method[Any]) -> None:
    check_sensitivity(method.sensitivity)
    method._check_params()


def keep_fits(method: Method[Model], fits: list[Fit[Model]]) -> None:
    method._fits, method._fitted_options = fits, options_of(method)


def is_fitted(method: Method[Any]) -> bool:
    return hasattr(method, "_fits")


def fit_of(method: Method[Model]) -> Fit[Model]:
    """The fit for data like those that the cleaner learned from."""
    if not is_fitted(method):
        raise NotFittedError(f"This {type(method).__name__} is not fitted. Call fit first.")
    return method._fits[0]


def current_fits(method: Method[Model]) -> list[Fit[Model]]:
    """All fits of a cleaner, which must be fitted and have the options that it had then."""
    fit_of(method)
    for name, value in options_of(method).items():
        then = method._fitted_options[name]
        if value is not then and repr(value) != repr(then):
            raise RuntimeError(f"{name} was changed after fitting. Call fit again.")
    return method._fits
