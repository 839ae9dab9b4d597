"""What can be wrong with an input."""

from .places import Site


class Error(Exception):
    """The base of every error that deadzone raises on purpose."""


class DamagedError(Error, ValueError):
    """The input breaks its format's rules: it is cut off, corrupt or not video at all."""


class ParseError(DamagedError):
    """Damage at a known bit of a unit's payload. The decoder turns it into a plain error that names the place.

    Attributes:
        details: Such as the macroblock.
        site: Where it lies, if not in the unit that was being read.
    """

    def __init__(self, problem: str, bit: int = 0, details: tuple[str, ...] = (), site: Site | None = None) -> None:
        super().__init__(problem)
        self.bit, self.details, self.site = bit, details, site


class NoVideoError(DamagedError):
    """The input is a container, but holds no pictures."""


class UnsupportedError(Error, NotImplementedError):
    """The input may be intact, but uses a feature that deadzone's decoders lack."""


class EncryptedError(UnsupportedError):
    """No decoder can help with this input."""

    def __init__(self, name: str) -> None:
        super().__init__(name)

    def __str__(self) -> str:
        return f"{self.args[0]} is encrypted, and deadzone cannot decrypt it"


class LimitError(Error, ValueError):
    """The input asks for more than the `Limits` allow."""


class MismatchError(Error, ValueError):
    """Inputs that must belong together do not."""


class FileError(Error, OSError):
    """A file could not be opened, read or written."""

    @staticmethod
    def of(action: str, cause: OSError) -> "FileError":
        """Describes a failure of the system, such as `of("read clip.mp4", error)`."""
        kind = _MissingFileError if isinstance(cause, FileNotFoundError) else FileError
        return kind(f"cannot {action}: {(cause.strerror or str(cause)).lower()}")


class _MissingFileError(FileError, FileNotFoundError):
    pass
