"""A command's work on CPIs, in pieces that can be read ahead or sent to a cluster."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastbgvcf.cli.reading import Cpi
from fastbgvcf.core.errors import InputError
from fastbgvcf.diagnostics.findings import passed_to

if TYPE_CHECKING:
    from fastbgvcf.cli.pictures import Picture

Arrays = dict[str, np.ndarray]


class Task(ABC):
    """A command's work on one CPI. It pickles."""

    suffix: ClassVar[str]  # of a result in a folder

    @abstractmethod
    def options(self) -> dict[str, Any]:
        """What a result depends on, besides the reading."""

    @abstractmethod
    def work(self, cpi: Cpi, drawn: bool) -> tuple[Arrays, "Picture | None"]:
        """A CPI's result, and its picture if it is to be drawn."""

    @abstractmethod
    def join(self, results: list[Arrays]) -> Arrays:
        """A file's result, from its CPIs'."""

    @abstractmethod
    def notes(self, arrays: Arrays) -> list[str]:
        """What the user should know about a result, a line each."""


@dataclass
class Outcome:
    """What came of one CPI: its arrays, or else an error."""

    number: int
    arrays: Arrays | None = None
    picture: "Picture | None" = None
    error: str = ""
    warnings: list[str] = field(default_factory=list)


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
            with passed_to(told.append):
                cubes = [np.require(cpi.stored[0], requirements=["C", "O"]) for cpi in self.cpis]
        except (InputError, MemoryError):  # the work reads again, and reports it in its turn
            return self
        cpis = [replace(cpi, stored=[cube]) for cpi, cube in zip(self.cpis, cubes, strict=True)]
        return replace(self, cpis=cpis, warnings=tuple(told))

    def work(self) -> list[Outcome]:
        """A bad CPI does not stop the others."""
        outcomes = [Outcome(cpi.number, warnings=[*self.warnings]) for cpi in self.cpis]
        for k, (cpi, outcome) in enumerate(zip(self.cpis, outcomes, strict=True)):
            try:
                with passed_to(outcome.warnings.append):
                    outcome.arrays, outcome.picture = self.task.work(cpi, self.drawn and k == 0)
            except (InputError, MemoryError) as error:
                outcome.error = reason(error)
        return outcomes
