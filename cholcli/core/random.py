"""Seeds, and the white noise from which samples are made."""

import math
import numbers

import numpy as np

from cholcli.core.arrays import Array
from cholcli.core.errors import UsageError
from cholcli.core.wording import Option

# A seed that we choose is under this, so that JSON holds it exactly.
_SEEDS = 2**53


def seeded(seed: int | np.random.Generator | None) -> tuple[np.random.Generator, int | None]:
    """Return a generator and the seed that repeats it, which a given generator lacks."""
    if isinstance(seed, np.random.Generator):
        return seed, None
    if seed is None:
        seed = int(np.random.default_rng().integers(_SEEDS))
    if not isinstance(seed, numbers.Integral):
        raise UsageError(f"seed must be an integer or a numpy.random.Generator, not {seed!r}")
    if seed < 0:
        raise UsageError(f"{Option('seed')} must not be negative")
    return np.random.default_rng(seed), int(seed)


def white_noise(
    generator: np.random.Generator, shape: tuple[int, ...], *, is_complex: bool
) -> Array:
    """Draw independent normal numbers of mean 0 and variance 1."""
    if not is_complex:
        return generator.standard_normal(shape)
    return np.asarray(generator.standard_normal((*shape, 2)).view(complex)[..., 0] / math.sqrt(2))
