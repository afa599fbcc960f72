"""Read-only arrays that stay read-only through pickling and copying."""

from typing import Any

import numpy as np


class KeepsArraysReadOnly:
    """Pickle forgets the write flag of an array. This sets it again."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, np.ndarray):
                    item.flags.writeable = False
        self.__dict__.update(state)
