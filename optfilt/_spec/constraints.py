"""Conditions on a filter that are not limits on a band."""

from __future__ import annotations

from abc import ABC, abstractmethod


class Constraint(ABC):
    """A condition on a filter that is not a limit on a band."""

    @abstractmethod
    def validate(self, fs: float) -> None:
        """Raise `SpecError` if the constraint makes no sense at this sampling rate."""
