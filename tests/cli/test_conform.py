import hashlib
import io
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import av
import psutil
import pytest

from deadzone.conformance.suite.formats import read_suite
from deadzone.decoder.pixels.formats import av_planes
from support.command import run
from testbed import media
from testbed.faulty import bare

CLIP = media.clip(6)
GOOD, DEEP = media.encode(CLIP), media.encode(CLIP, {}, pix_fmt="yuv444p")
PIXELS = bare(media.ffmpeg_clip(GOOD))
MD5, DEEP_MD5 = (hashlib.md5(each).hexdigest() for each in (PIXELS, bare(media.ffmpeg_clip(DEEP))))
ODD_NAME = "-a b; $(c) {output} <&>.264"
ROWS = [
    ("path", "note", "md5"),
    (ODD_NAME, "é", MD5),
    ("deep.264", "", DEEP_MD5),
    ("gone.264", "", MD5),
    ("x", "", "-"),
]


def table(rows=ROWS, delimiter="\t", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(ODD_NAME).write_bytes(GOOD)
    Path("deep.264").write_bytes(DEEP)
    Path("list.tsv").write_text(table())


def verdicts(line, *more):
    status, _, shown = run(f"conform {line}", *more, "--json")
    return status, [each["verdict"] for each in json.loads(shown)["vectors"]]


def test_verdicts_and_exit_status():
    assert verdicts("list.tsv") == (0, ["pass", "unsupported", "missing"])
    assert verdicts("list.tsv --only deep") == (1, ["unsupported"])
    Path("gone.264").write_bytes(media.encode(CLIP[1:]))
    assert verdicts("list.tsv") == (1, ["pass", "unsupported", "fail"])
    Path("gone.264").write_bytes(b"")
    assert run("conform list.tsv")[2].endswith("1 pass, 1 fail, 1 unsupported, 0 missing\n")
    assert "none of the 3" in run("conform list.tsv --only z")[1]


def test_junit():
    Path("list.tsv").write_text(table([*ROWS, ("deep.264\x01", "", MD5), (ODD_NAME, "", DEEP_MD5)]))
    assert run("conform list.tsv --junit out.xml")[0] == 1
    suite = ElementTree.parse("out.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["5", "1", "3"]
    assert [[part.tag for part in case] for case in suite] == [[], *[["skipped"]] * 3, ["failure"]]
    assert suite[0].get("name") == ODD_NAME
    assert "exists" in run("conform list.tsv --junit out.xml")[1]
    assert "is an input" in run("conform list.tsv --junit list.tsv --force")[1]


def test_frames_that_an_edit_list_hides_count():
    data = media.encode(CLIP, container="mp4", times=range(-80, 999, 40))
    with av.open(io.BytesIO(data), options={"ignore_editlist": "1"}) as container:
        whole = [av_planes(frame) for frame in container.decode(video=0)]
    assert (len(media.decode(data)), len(whole)) == (4, 6)
    Path("a.mp4").write_bytes(data)
    Path("a.md5").write_text(hashlib.md5(bare(whole)).hexdigest())
    assert verdicts(". --only a.mp4") == (0, ["pass"])


SAVED = {
    "BOM and CRLF": table(end="\r\n").encode("utf-8-sig"),
    "CR": table(end="\r").encode(),
    "UTF-16": table(end="\r\n").encode("utf-16"),
    "code page": table().encode("cp1252"),
    "other order": table([row[::-1] for row in ROWS]).encode("utf-8-sig"),
    "quoted CSV": table([[f'"{cell}"' for cell in row] for row in ROWS], ";").encode(),
    "title, blanks and capitals": table(
        [["Vectors"], [], ["Path ", "Note", " MD5"], ["", "", ""], *([a, b, c.upper()] for a, b, c in ROWS[1:])]
    ).encode(),
    "a stray quote": table([ROWS[0], *((a, '"5 inch', c) for a, _, c in ROWS[1:])]).encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_manifest_as_spreadsheets_save_it(name):
    Path("saved.tsv").write_bytes(SAVED[name])
    assert read_suite(Path("saved.tsv")) == read_suite(Path("list.tsv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("path\tmd5\na.264\t1.2E+31\n", "line 2: '1.2E+31' is no MD5"),
        ("file\tsum\n", "no row names the columns path and md5"),
        ("path\tmd5\n", "has no vectors"),
        ('{"test_vectors": [{"name": "a"}]}', "lacks 'input_file'"),
        ('{"test_vectors": ', "no fluster suite"),
        ('{"test_vectors": [{"name": "a", "input_file": "a", "result": ""}]}', "does not give an MD5"),
    ],
)
def test_a_bad_suite_is_named(text, message):
    Path("bad").write_text(text)
    status, said, _ = run("conform bad")
    assert status == 1 and message in said and "\n" not in said


def test_fluster_suite():
    vectors = [{"name": name, "input_file": f"{name}.264", "result": MD5} for name in ("nested", "flat", "absent")]
    Path("suite.json").write_text(json.dumps({"name": "S", "test_vectors": vectors}))
    Path("v/S/nested").mkdir(parents=True)
    for name in "v/S/nested/nested.264", "v/flat.264":
        Path(name).write_bytes(GOOD)
    assert verdicts("suite.json --vectors v") == (0, ["pass", "pass", "missing"])


def test_folder_of_references():
    Path("v/sub").mkdir(parents=True)
    files = {f"{name}.264": GOOD for name in ("a", "b", "c", "d", "sub/e")}
    files |= {"a.md5": f"{DEEP_MD5} *a.264\r\n{MD5.upper()} *a.yuv\r\n".encode(), "a.txt": b"", "b_rec.YUV": PIXELS}
    files |= {"c.yuv": bytes([PIXELS[0] ^ 1]) + PIXELS[1:], "orphan.yuv": PIXELS, "sub/e.264.md5": MD5.encode()}
    for name, data in files.items():
        Path("v", name).write_bytes(data)
    assert verdicts("v") == (1, ["pass", "pass", "fail", "missing", "missing", "pass"])
    assert "picture 0, Y, macroblock 0,0 differs" in run("conform v")[2]


def python(code, words="{input} {output}"):
    Path("right.yuv").write_bytes(PIXELS)
    start = "import sys, os, time, subprocess; open(sys.argv[1]); right = open('right.yuv', 'rb').read(); "
    return f"{shlex.join([sys.executable, '-c', start + code])} {words}"


@pytest.mark.parametrize(
    ("code", "verdict", "detail"),
    [
        ("open(sys.argv[2], 'wb').write(right)", "pass", ""),
        ("open(sys.argv[2], 'wb').write(right[:9216])", "fail", "6 frames, and the output 1"),
        ("open(sys.argv[2], 'wb').write(right); sys.exit('oh dear')", "fail", "exit status 1: oh dear"),
        ("pass", "fail", "wrote no output"),
        ("os.kill(os.getpid(), 9)", "fail", "signal 9"),
        ("sys.exit(3)", "unsupported", "exit status 3"),
    ],
)
def test_another_decoder(code, verdict, detail):
    (result,) = json.loads(run("conform list.tsv --json --only $(c) --decoder", python(code))[2])["vectors"]
    assert result["verdict"] == verdict and detail in result["detail"]


def test_a_decoder_may_print_its_pixels():
    assert verdicts("list.tsv --only $(c) --decoder", python("sys.stdout.buffer.write(right)", "{input}"))[0] == 0


def test_a_decoder_that_hangs_is_stopped_with_its_children():
    command = "sh -c 'sleep 600 & echo $! > pid; wait' {input}"
    assert "did not end within 1 s" in run("conform list.tsv --only deep --timeout 1 --decoder", command)[2]
    pid = int(Path("pid").read_text())
    assert not [each for each in psutil.process_iter(["cmdline"]) if each.pid == pid and each.info["cmdline"]]


def test_the_fallback_is_no_pass_even_as_a_command():
    command = f"{shlex.quote(sys.executable)} -m deadzone decode {{input}} -o {{output}}"
    assert verdicts("list.tsv --decoder", command) == (0, ["pass", "unsupported", "missing"])


@pytest.mark.parametrize("command", ["", "sh", "no-such-program {input}", "sh '{input}"])
def test_a_bad_command_is_a_usage_error(command):
    assert run("conform list.tsv --decoder", command)[0] == 2


def test_an_md5_that_is_no_reference_costs_only_its_own_vector():
    Path("v").mkdir()
    own = hashlib.md5(GOOD).hexdigest().encode()
    for name, data in {"a.264": GOOD, "a.264.md5": own, "a.yuv": PIXELS, "b.264": GOOD, "b.md5": b""}.items():
        Path("v", name).write_bytes(data)
    assert verdicts("v") == (0, ["pass", "missing"])


@pytest.mark.parametrize("line", ["conform list.tsv --only gone", "diagnose a.264 a.yuv", "check a.264 --rate 999"])
def test_a_failure_still_shows_in_the_status_if_nobody_reads(line):
    Path("a.264").write_bytes(GOOD)
    Path("a.yuv").write_bytes(PIXELS[::-1])
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        done = subprocess.run([sys.executable, "-m", "deadzone", *line.split()], stdout=pipe, stderr=subprocess.PIPE)
    assert done.returncode == 1 and b"Traceback" not in done.stderr
