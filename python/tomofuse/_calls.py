"""Puts the library's messages in terms of the Python calls that caused them."""

import inspect
import os
import re
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


def _caller() -> tuple[int, str, int]:
    """The depth, the file and the line of the first frame outside this package."""
    frame, depth = inspect.currentframe(), -1
    while frame and frame.f_back and os.path.dirname(frame.f_code.co_filename) == _PACKAGE:
        frame, depth = frame.f_back, depth + 1
    return depth, frame.f_code.co_filename if frame else "", frame.f_lineno if frame else 0


def caller_depth() -> int:
    """The stacklevel that has a warning name the user's own line."""
    return _caller()[0]


def _shown(value: object) -> str:
    is_array = getattr(value, "shape", ()) != ()
    return (
        "..." if is_array else reprlib.repr(os.fspath(value) if isinstance(value, Path) else value)
    )


@dataclass(frozen=True)
class Call:
    """One that made a node. Its arguments are by the names of their attributes."""

    function: str
    subject: str = ""
    arguments: Mapping[str, str] = field(default_factory=dict)
    where: str = ""

    @staticmethod
    def here(function: str, subject: object, keywords: Mapping[str, object]) -> "Call":
        _, file, line = _caller()
        # A notebook's cell has a made-up file.
        is_file = file.endswith(".py") and "ipykernel_" not in file
        return Call(
            function,
            _shown(subject),
            {k.replace("_", "-"): f"{k}={_shown(v)}" for k, v in keywords.items() if v is not None},
            f" ({os.path.basename(file)}, line {line})" if is_file else "",
        )

    def naming(self, attribute: str | None = None) -> str:
        argument = self.arguments.get((attribute or "").replace("_", "-"), "...")
        listed = "..." if self.subject == argument else f"{self.subject}, {argument}"
        return f"{self.function}({listed}){self.where}"


def in_pythons_words(message: str) -> str:
    """For the places that the command line's options give to a change or a variation."""
    message = re.sub(r"^--set ([^=]+)=(.*?): ", r'set({"\1": "\2"}): ', message)
    return re.sub(r"^--vary ([^=]+)=(.*?): ", r'compare({"\1": [\2]}): ', message)
