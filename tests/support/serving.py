"""`deadzone serve` as a child process."""

import contextlib
import re
import signal
import urllib.request

from . import children

TIMEOUT = 120  # seconds: only a failing test waits this long


@contextlib.contextmanager
def serving(source, *flags, **options):
    with children.child("serve", source, "--port", "0", *flags, text=True, **options) as child:
        try:
            yield re.search(r"http://[\d.]+:\d+/", next(line for line in child.stderr if "watch at" in line))[0]
        finally:
            child.send_signal(signal.SIGINT)
        assert child.wait(TIMEOUT) == 0
        assert "Traceback" not in child.stderr.read()


def fetch(url, **options):
    with urllib.request.urlopen(urllib.request.Request(url, **options), timeout=TIMEOUT) as response:
        return response.read()
