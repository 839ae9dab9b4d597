"""Chooses among a server's challenges (RFC 9110, section 11), and has httpx answer the strongest."""

import hashlib
import re
from collections.abc import Iterable
from typing import NamedTuple

import httpx

_TOKEN = r"[\w!#$%&'*+.^`|~-]+"
_ITEM = re.compile(rf'({_TOKEN})(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?')
_ALGORITHMS = "MD5", "SHA-256", "SHA-512-256"  # RFC 7616, from the weakest on


class _DigestAuth(httpx.DigestAuth):
    _ALGORITHM_TO_HASH_FUNCTION = httpx.DigestAuth._ALGORITHM_TO_HASH_FUNCTION | dict.fromkeys(  # type: ignore[assignment]
        ("SHA-512-256", "SHA-512-256-SESS"), lambda data: hashlib.new("sha512_256", data)
    )


class Challenge(NamedTuple):
    scheme: str
    parameters: dict[str, str]

    @property
    def strength(self) -> int:
        """0 for one that cannot be answered."""
        if self.scheme != "digest":
            return int(self.scheme == "basic")
        qualities = re.split(r"[\s,]+", self.parameters.get("qop", "auth").lower())
        algorithm = self._algorithm.removesuffix("-SESS")
        is_known = algorithm in _ALGORITHMS and "auth" in qualities and "nonce" in self.parameters
        return 2 + _ALGORITHMS.index(algorithm) if is_known else 0

    @property
    def is_stale(self) -> bool:
        """Whether the login was right, and only its nonce too old."""
        return self.parameters.get("stale", "").lower() == "true"

    @property
    def _algorithm(self) -> str:
        return self.parameters.get("algorithm", "MD5").upper()

    def __str__(self) -> str:
        if self.scheme != "digest":
            return self.scheme.capitalize()
        return f"Digest with {self._algorithm} and qop {self.parameters.get('qop', 'auth')}"

    def answer(self, url: str, user: bytes, password: bytes) -> bytes:
        """The value of the Authorization header."""
        request = httpx.Request("GET", url)
        if self.scheme == "basic":
            next(httpx.BasicAuth(user, password).auth_flow(request))
        else:
            flow = _DigestAuth(user, password).auth_flow(request)
            next(flow)
            flow.send(httpx.Response(401, headers=[(b"WWW-Authenticate", self._as_header())], request=request))
        answer = next(value for name, value in request.headers.raw if name.lower() == b"authorization")
        lacks_opaque = self.scheme == "digest" and self.parameters.get("opaque") == ""  # httpx drops an empty one
        return answer + b', opaque=""' if lacks_opaque else answer

    def _as_header(self) -> bytes:
        """A Digest challenge in the one form that httpx reads."""
        fields = {"realm": ""} | self.parameters | ({"qop": "auth"} if "qop" in self.parameters else {})
        return ("Digest " + ", ".join(f'{name}="{value}"' for name, value in fields.items())).encode("latin-1")


def challenges(headers: Iterable[str]) -> list[Challenge]:
    """Each WWW-Authenticate header may hold several."""
    found: list[Challenge] = []
    for item in (item for header in headers for item in _ITEM.finditer(header)):
        name, quoted, bare = item.groups()
        if quoted is None and bare is None:
            found.append(Challenge(name.lower(), {}))
        elif found:
            found[-1].parameters[name.lower()] = bare or quoted or ""
    return found
