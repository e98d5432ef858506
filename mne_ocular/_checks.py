"""Checks of users' options, with messages that name the option and the fix."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_choice(name: str, value: Any, allowed: Sequence[Any]) -> None:
    if not any(isinstance(value, type(option)) and value == option for option in allowed):
        options = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {options}; got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")


def check_number(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    integer: bool = False,
    above: bool = False,
    below: bool = False,
    or_none: bool = False,
) -> None:
    """Require ``low <= value <= high``; ``above`` and ``below`` refuse that limit itself."""
    if or_none and value is None:
        return
    kind = "an integer" if integer else "a number"
    if isinstance(value, bool) or not isinstance(value, Integral if integer else Real):
        raise TypeError(f"{name} must be {kind}; got {value!r}.")
    number = float(value)  # type: ignore[arg-type]
    is_limit = (above and number == low) or (below and number == high)
    if is_limit or not (math.isfinite(number) and low <= number <= high):
        limits = [f"{'above' if above else 'at least'} {low:g}"] if low > -math.inf else []
        limits += [f"{'below' if below else 'at most'} {high:g}"] if high < math.inf else []
        limits = ["finite", *limits] if math.isinf(number) else limits
        raise ValueError(f"{name} must be {' and '.join(limits) or 'finite'}; got {value!r}.")
