"""Which servers' certificates are accepted, by Python's connections and by FFmpeg's alike."""

import contextlib
import functools
import os
import urllib.parse
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...bitstream.errors import FileError

if TYPE_CHECKING:
    import ssl

_TLS_PORTS = {"https": 443, "rtmps": 443, "rtsps": 322, "tls": 443}


@dataclass(frozen=True)
class Trust:
    """`open()` describes the two options."""

    ca_file: str | os.PathLike[str] | None = None
    insecure: bool = False

    @functools.cached_property
    def context(self) -> "ssl.SSLContext":
        import ssl

        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except ssl.SSLError:
            raise FileError(f"{self.ca_file} holds no certificate in PEM form") from None
        except OSError as error:
            raise FileError.of(f"open {self.ca_file}", error) from None
        if self.ca_file is not None:  # a camera's own certificate is trusted as it is, whoever signed it
            context.verify_flags = (context.verify_flags | ssl.VERIFY_X509_PARTIAL_CHAIN) & ~ssl.VERIFY_X509_STRICT
        if self.insecure:
            context.check_hostname = False
            context.verify_mode = ssl.CERT_NONE
        return context

    def ffmpeg_options(self) -> dict[str, str]:
        """PyAV's FFmpeg may look for the system's certificates in the wrong place, so it is told where Python does."""
        import ssl

        ca_file = self.ca_file or ssl.get_default_verify_paths().cafile
        return {"tls_verify": str(int(not self.insecure))} | ({"ca_file": os.fspath(ca_file)} if ca_file else {})

    def refusal(self, url: str, timeout: float) -> str | None:
        """What is wrong with a server's TLS, if anything. FFmpeg reports all of it as an input/output error."""
        import socket
        import ssl

        context = self.context
        with contextlib.suppress(OSError, ValueError, KeyError):
            parts = urllib.parse.urlsplit(url)
            default_port = _TLS_PORTS[parts.scheme]
            with socket.create_connection((parts.hostname, parts.port or default_port), timeout) as connection:
                try:
                    context.wrap_socket(connection, server_hostname=parts.hostname).close()
                except ssl.SSLError as error:
                    return tls_cause(error)
        return None


def tls_cause(error: "ssl.SSLError") -> str:
    if reason := getattr(error, "verify_message", None):
        cure = "give --ca-file with a certificate to trust, or --insecure to accept any"
        return f"its certificate cannot be verified ({reason.rstrip('.')}); {cure}"
    return f"no TLS connection can be made ({(error.reason or 'no answer').replace('_', ' ').lower()})"
