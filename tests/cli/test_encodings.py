import os
import subprocess

import pytest

from support import children
from testbed import media

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("encoding", ["cp1251", "cp1252", "ascii"])
def test_output_in_a_narrow_encoding(tmp_path, encoding):
    (tmp_path / "日本.264").write_bytes(media.encode(media.clip(8), {"crf": "30"}))
    (tmp_path / "日本.md5").write_text("0" * 32)
    options = {"stdout": subprocess.PIPE, "cwd": tmp_path, "env": os.environ | {"PYTHONIOENCODING": encoding}}
    for words, status in (["inspect", "日本.264"], 0), (["conform", "."], 1), (["coverage", "."], 0):
        with children.child(*words, **options) as child:
            shown, messages = child.communicate()
        assert child.returncode == status and b"internal error" not in messages and len(shown) > 50
