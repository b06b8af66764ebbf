"""The library's statuses, as exceptions."""


class Error(Exception):
    """Any failure. One of no narrower class is a fault in tomofuse."""


class BadInput(Error, ValueError):
    """A bad call, graph or data file."""


class Diverged(Error, ArithmeticError):
    """An iteration diverged."""


class NoResource(Error, RuntimeError):
    """There is not enough memory, disk or device."""


class TomofuseWarning(UserWarning):
    """Something that the run went on from."""


BY_STATUS: dict[int, type[Error]] = {2: BadInput, 3: Diverged, 4: NoResource}
