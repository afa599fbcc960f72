"""Run a chain of stages on a signal, whole or block by block.

With the equivalent filter h and its delay D in samples of the common rate, the aligned output is
``y[m] = up · Σ x[n] h[m·down + D − n·up]``. As `up` and `down` are coprime, D = q·down − p·up for
some whole p and q. So p zeros before the input, and q outputs dropped, remove D exactly.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._arrays import EPS, Array
from .._errors import SpecError
from .padding import BACKGROUNDS, checked_cval, padded
from .polyphase import runner_for
from .stage import Stage

# A long signal goes through all the stages in pieces of so many samples, which stay in the cache.
_PIECE = 2**17


class Stream:
    """A resampler that takes a signal block by block, as `DesignedCascade.stream` returns it.

    Call it with each block in turn, and call `flush` at the end. It keeps only as much of the past
    as its filters need.

    Attributes
    ----------
    delay : int
        The number of output samples that come before those which `DesignedCascade.apply` gives for
        the whole signal.

    See Also
    --------
    DesignedCascade.stream : Make a stream.

    Examples
    --------
    >>> import numpy as np
    >>> from optfilt import Multistage, ResamplerSpec
    >>> spec = ResamplerSpec(4000, 1000, 400, ripple_db=0.1, attenuation_db=60)
    >>> stream = Multistage().design(spec).stream()
    >>> [len(stream(np.ones(10))) for _ in range(4)]
    [2, 3, 2, 3]
    """

    #: What `flush` returns if there have been no samples: it has the channels of the blocks.
    _last_empty_block: Array = np.empty(0)

    def __init__(self, stages: Sequence[Stage], advance: int, axis: int) -> None:
        self._stages, self._axis = stages, _checks.integer("axis", axis, -64)
        self._up, self._down = math.prod(s.up for s in stages), math.prod(s.down for s in stages)
        self.delay = advance // self._down
        self._lead = -advance * pow(self._up, -1, self._down) % self._down
        self._reset()

    def __call__(self, block: ArrayLike) -> Array:
        """Resample the next block of the signal.

        Parameters
        ----------
        block : array_like
            The next samples, real or complex. There may be any number of them, or none. The other
            axes must have the same shape in every block.

        Returns
        -------
        ndarray
            The output samples that this block completes, which may be none.
        """
        y = np.moveaxis(self._feed(self._checked("block", block)), -1, self._axis)
        if self._empty is None:
            self._last_empty_block = np.zeros_like(y)
        return y

    def flush(self) -> Array:
        """Return the rest of the output, as if silence followed, and reset the state.

        Returns
        -------
        ndarray
            The last samples, which bring the total to `delay` more than `DesignedCascade.apply`
            gives.

        See Also
        --------
        DesignedCascade.stream : Make a stream.

        Examples
        --------
        >>> import numpy as np
        >>> from optfilt import Multistage, ResamplerSpec
        >>> spec = ResamplerSpec(4000, 1000, 400, ripple_db=0.1, attenuation_db=60)
        >>> stream = Multistage().design(spec).stream()
        >>> len(stream(np.ones(400))) + len(stream.flush()) - stream.delay
        100
        """
        if self._empty is None:
            nothing = self._last_empty_block
            self._reset()
            return nothing
        return np.moveaxis(self._rest(), -1, self._axis)

    def _whole(self, signal: ArrayLike, padtype: Any, cval: Any) -> Array:
        x = self._checked("x", signal)
        cval = checked_cval(padtype, cval, x)
        count = self._count(x.shape[-1])
        if not x.size:
            y = np.zeros((*x.shape[:-1], count), x.dtype)
        elif padtype in BACKGROUNDS:
            background = BACKGROUNDS[padtype](x, axis=-1, keepdims=True)
            y = self._aligned(x - background) + background
        elif padtype == "constant" and cval == 0:
            y = self._aligned(x)
        else:
            # Each `down` more inputs give `up` more outputs, so the others keep their times.
            periods = math.ceil(self._memory() / self._down)
            longer = self._aligned(padded(x, periods * self._down, padtype, cval))
            y = longer[..., periods * self._up :][..., :count]
        return np.moveaxis(y, -1, self._axis)

    def _aligned(self, x: Array) -> Array:
        y = np.concatenate([self._feed(x), self._rest()], axis=-1)
        return y[..., self.delay : self.delay + self._count(x.shape[-1])]

    def _memory(self) -> float:
        """Return after how many input samples the chain has forgotten one, to within rounding."""
        memory, rate = 1.0, 1.0
        for stage in self._stages:
            rate *= stage.up
            memory += stage.filter.order / rate
            if not stage.filter.is_fir:
                memory += math.log(EPS, stage.filter._form.response().radius) / rate
            rate /= stage.down
        return memory

    def _reset(self) -> None:
        self._runners = [runner_for(stage) for stage in self._stages]
        #: No samples, in the shape and the type of those so far.
        self._empty: Array | None = None
        self._last_empty_block = np.empty(0)
        self._taken = self._given = 0
        self._early: Array = np.empty(0)

    def _count(self, inputs: int) -> int:
        return -(-inputs * self._up // self._down)

    def _feed(self, x: Array) -> Array:
        """Return the outputs that fall before the next input, and hold back any later ones."""
        if not x.shape[-1]:
            return x if self._empty is None else self._empty
        if self._empty is None:
            self._empty = np.zeros((*x.shape[:-1], 0), x.dtype)
            lead = self._through(np.zeros((*x.shape[:-1], self._lead), x.dtype))
            self._early = lead[..., self._count(self._lead) :]
        if x.shape[:-1] != self._empty.shape[:-1]:
            raise SpecError(
                f"block must have the channels of the earlier blocks, {self._empty.shape[:-1]}, "
                f"got {x.shape[:-1]}"
            )
        self._empty = self._empty.astype(np.result_type(self._empty, x))
        x = x.astype(self._empty.dtype, copy=False)
        pieces = (self._through(x[..., k : k + _PIECE]) for k in range(0, x.shape[-1], _PIECE))
        y = np.concatenate([self._early, *pieces], axis=-1)
        self._taken += x.shape[-1]
        due = self._count(self._lead + self._taken) - self._count(self._lead) - self._given
        self._early, self._given = y[..., due:].copy(), self._given + due
        return y[..., :due]

    def _through(self, x: Array) -> Array:
        for run in self._runners:
            x = run(x) if x.shape[-1] else x
        return x

    def _rest(self) -> Array:
        assert self._empty is not None
        missing = max(self.delay + self._count(self._taken) - self._given, 0)
        shape = *self._empty.shape[:-1], (missing + 1) * self._down // self._up + 1
        y = self._feed(np.zeros(shape, self._empty.dtype))[..., :missing]
        self._reset()
        return y

    def _checked(self, name: str, given: ArrayLike) -> Array:
        """Return floats, with time on the last axis."""
        try:
            x = np.asarray(given)
        except ValueError:
            x = np.asarray(None)
        if x.dtype.kind not in "biufc" or not x.ndim:
            raise SpecError(f"{name} must be an array of numbers, got {_checks.shown(given)}")
        if not -x.ndim <= self._axis < x.ndim:
            raise SpecError(f"axis={self._axis} is out of range for {name} of shape {x.shape}")
        # scipy filters in single or double precision, and in no other.
        kind: type = complex if x.dtype.kind == "c" else float
        if x.dtype.type in (np.float16, np.float32, np.complex64):
            kind = np.result_type(x.dtype, np.float32).type
        return np.moveaxis(x.astype(kind, copy=False), self._axis, -1)
