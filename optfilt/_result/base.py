"""What every kind of result can do."""

from __future__ import annotations

from abc import ABC, abstractmethod

from .._frozen import KeepsArraysReadOnly


class Result(KeepsArraysReadOnly, ABC):
    objective_value: float | None
    lower_bound: float | None
    objective_name: str | None

    @abstractmethod
    def _title(self) -> str: ...

    def __repr__(self) -> str:
        figures = (
            f", {self.objective_name} = {self.objective_value:.6g}"
            if self.objective_value is not None
            else ""
        )
        return f"<{type(self).__name__}: {self._title()}{figures}>"
