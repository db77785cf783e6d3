"""A command's work on CPIs, in pieces that can be read ahead or sent to a cluster."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastbgvcf.cli import cautions
from fastbgvcf.cli.filtering import Filter
from fastbgvcf.cli.reading import Cpi
from fastbgvcf.core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arrays = dict[str, np.ndarray]


class Task(ABC):
    """A command's work on one CPI. It pickles. What it hands itself to draw is its own affair."""

    suffix: ClassVar[str]  # of a result in a folder
    filter: Filter

    @abstractmethod
    def options(self) -> dict[str, Any]:
        """What a result depends on, besides the filter and the reading."""

    @abstractmethod
    def work(self, cpi: Cpi, drawn: bool) -> tuple[Arrays, Any]:
        """A CPI's result, and what `draw` needs if it is to be drawn."""

    @abstractmethod
    def join(self, results: list[Arrays]) -> Arrays:
        """A file's result, from its CPIs'."""

    @abstractmethod
    def draw(self, data: Any, title: str) -> "Figure":
        """A figure."""

    def notes(self, arrays: Arrays) -> list[str]:
        """What the user should know about a file's result, a line each."""
        return []


@dataclass
class Outcome:
    """What came of one CPI: its arrays, or else an error."""

    number: int
    arrays: Arrays | None = None
    drawing: object = None
    error: str = ""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _ReadCpi(Cpi):
    samples: np.ndarray = field(kw_only=True)

    def cube(self) -> np.ndarray:
        return self.samples


def reason(error: InputError | MemoryError) -> str:
    return str(error) if isinstance(error, InputError) else "too large for the free memory"


@dataclass(frozen=True)
class Piece:
    """Some CPIs of one file; there may be none. The first is `drawn`, or none is."""

    task: Task
    cpis: list[Cpi]
    drawn: bool = False
    warnings: tuple[str, ...] = ()  # from reading ahead

    def read(self) -> "Piece":
        """The same, with the samples in memory."""
        told: list[str] = []
        try:
            with cautions.passed_to(told.append):
                cubes = [np.require(cpi.cube(), requirements=["C", "O"]) for cpi in self.cpis]
        except (InputError, MemoryError):  # the work reads again, and reports it in its turn
            return self
        cpis = [_ReadCpi(**vars(cpi), samples=x) for cpi, x in zip(self.cpis, cubes, strict=True)]
        return dataclasses.replace(self, cpis=[*cpis], warnings=tuple(told))

    def work(self) -> list[Outcome]:
        """A bad CPI does not stop the others."""
        outcomes = [Outcome(cpi.number, warnings=[*self.warnings]) for cpi in self.cpis]
        for k, (cpi, outcome) in enumerate(zip(self.cpis, outcomes, strict=True)):
            try:
                with cautions.passed_to(outcome.warnings.append):
                    outcome.arrays, outcome.drawing = self.task.work(cpi, self.drawn and k == 0)
            except (InputError, MemoryError) as error:
                outcome.error = reason(error)
        return outcomes
