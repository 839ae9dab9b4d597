"""A web server on loopback, with a login that it checks as RFC 7616 says."""

import base64
import hashlib
import http.server
import re
import threading

_HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}


class Site(http.server.ThreadingHTTPServer):
    """`pages` maps paths to bytes, or to functions that give them. `logins` and `paths` gather what clients have tried.

    A partial response has at most `longest_range` bytes. A redirection sets `cookie`, which every page then wants.
    """

    daemon_threads = True
    longest_range = cookie = None

    def __init__(self, pages, *, challenges=(), login=None, has_ranges=True, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.pages, self.challenges, self.login, self.has_ranges = pages, challenges, login, has_ranges
        self.logins, self.paths = [], []
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, address):
        """Clients hang up when they have enough."""


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        if site.challenges and not self._is_logged_in():
            return self._reply(401, b"", [("WWW-Authenticate", each) for each in site.challenges])
        page = site.pages.get(self.path)
        site.paths.append(self.path)
        if page is None:
            return self._reply(404, b"")
        if isinstance(page, str):
            return self._reply(302, b"", [("Location", page), *([("Set-Cookie", site.cookie)] if site.cookie else [])])
        if site.cookie and site.cookie not in self.headers.get("Cookie", ""):
            return self._reply(403, b"")
        body = page() if callable(page) else page
        start = int(re.match(r"bytes=(\d+)", self.headers.get("Range", "bytes=0"))[1]) * site.has_ranges
        part = body[start:][: site.longest_range]
        ranges = [("Content-Range", f"bytes {start}-{start + len(part) - 1}/{len(body)}")]
        return self._reply(206, part, ranges) if start else self._reply(200, body)

    def _reply(self, status, body, headers=()):
        self.send_response(status)
        for header in *headers, ("Content-Length", len(body)):
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def _is_logged_in(self):
        if not (header := self.headers["Authorization"]):
            return False
        scheme, _, rest = header.encode("latin-1").decode().partition(" ")
        fields = {name: value.strip('"') for name, value in re.findall(r'(\w+)=("[^"]*"|[^,\s]*)', rest)}
        algorithm = fields.get("algorithm", "MD5").upper()
        self.server.logins.append(scheme if scheme == "Basic" else algorithm)
        user, password = self.server.login
        if scheme == "Basic":
            return base64.b64decode(rest).decode() == f"{user}:{password}"

        if ("opaque" in fields) != any("opaque" in each for each in self.server.challenges):
            return False

        def digest(*parts):
            return hashlib.new(_HASHES[algorithm], ":".join(parts).encode()).hexdigest()

        counted = [fields["nc"], fields["cnonce"], fields["qop"]] if "qop" in fields else []
        secret, request = digest(user, fields["realm"], password), digest("GET", self.path)
        return (fields["username"], fields["response"]) == (user, digest(secret, fields["nonce"], *counted, request))

    def log_message(self, *arguments):
        pass
