"""The form in which problems and results are pickled."""

from typing import Any

FORMAT = 1
"""Raised when an earlier release would misread a pickle. Every earlier format stays readable."""


class Stored:
    """Pickles as its public name, and a dict of plain values with the number of its format."""

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("bie_solve."):
            cls.__module__ = "bie_solve"

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "values": self._values()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > FORMAT:
            raise ValueError(
                f"this {type(self).__name__} was pickled in format {state['format']}, "
                f"but this version reads up to format {FORMAT}: upgrade bie_solve"
            )
        self._restore(state["values"])

    def _values(self) -> dict[str, Any]:
        return vars(self)

    def _restore(self, values: dict[str, Any]) -> None:
        vars(self).update(values)
