"""A web server on loopback, with a login that it checks as RFC 7616 says."""

import base64
import hashlib
import http.server
import re
import threading

_HASHES = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}


class Site(http.server.ThreadingHTTPServer):
    """`pages` maps paths to bytes, or to functions that give them. `logins` gathers what clients have tried."""

    daemon_threads = True

    def __init__(self, pages, *, challenges=(), login=None, has_ranges=True, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.pages, self.challenges, self.login, self.has_ranges = pages, challenges, login, has_ranges
        self.logins = []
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
        if page is None:
            return self._reply(404, b"")
        if isinstance(page, str):
            return self._reply(302, b"", [("Location", page)])
        body = page() if callable(page) else page
        start = int(re.match(r"bytes=(\d+)", self.headers.get("Range", "bytes=0"))[1]) * site.has_ranges
        ranges = [("Content-Range", f"bytes {start}-{len(body) - 1}/{len(body)}")]
        return self._reply(206, body[start:], ranges) if start else self._reply(200, body)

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

        def digest(*parts):
            return hashlib.new(_HASHES[algorithm], ":".join(parts).encode()).hexdigest()

        counted = [fields["nc"], fields["cnonce"], fields["qop"]] if "qop" in fields else []
        secret, request = digest(user, fields["realm"], password), digest("GET", self.path)
        return (fields["username"], fields["response"]) == (user, digest(secret, fields["nonce"], *counted, request))

    def log_message(self, *arguments):
        pass
