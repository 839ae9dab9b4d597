"""The five ways in which numba's own cache fails, each tried in fresh processes."""

import os
import subprocess
import sys
import threading
import time

import pytest

from deadzone.kernels import cache
from deadzone.kernels.compilation import claimed

pytestmark = pytest.mark.slow

CALLEE = """
from deadzone.kernels import helper

def make(amount):
    @helper
    def add(value):
        return value + amount
    return add

AMOUNT = {amount}
"""
START = "import logging, numpy; logging.basicConfig(level='INFO'); from caller import *"
CALLER = """
from deadzone.kernels import kernel
from callee import AMOUNT, make

first_helper, second_helper = make(AMOUNT), make(100)

@kernel
def first(value):
    return first_helper(value)

@kernel
def second(value):
    return second_helper(value)

@kernel
def element(array, index):
    return array[index]
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(amount=1))
    (tmp_path / "caller.py").write_text(CALLER)

    def run(expression, before="", **variables):
        program = f"{before}\n{START}\nprint({expression})"
        environment = os.environ | {"DEADZONE_CACHE_DIR": str(tmp_path / "cache")} | variables
        done = subprocess.run(
            [sys.executable, "-Bc", program], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return done.stdout.strip() or done.stderr.splitlines()[-1], "compiling" in done.stderr

    return run


def test_second_run_does_not_compile_until_a_callee_changes(run, tmp_path):
    assert run("first(1)") == ("2", True)
    assert run("first(1)") == ("2", False)
    (tmp_path / "callee.py").write_text(CALLEE.format(amount=5))
    assert run("first(1)") == ("6", True)


def test_a_process_that_outlives_an_upgrade_stores_nothing_under_the_new_key(run, tmp_path):
    upgrade = f"__import__('pathlib').Path('callee.py').write_text({CALLEE.format(amount=5)!r})"
    assert run(f"{upgrade} and first(1)")[0] == "2"
    assert run("first(1)")[0] == "6"


def test_an_upgrade_between_two_imports_stores_nothing(run):
    newer = CALLEE.format(amount=5)
    upgrade = f"import callee, pathlib, time; time.sleep(0.05); pathlib.Path('callee.py').write_text({newer!r})"
    assert run("first(1)", before=upgrade)[0] == "2"
    assert run("first(1)")[0] == "6"


def test_bounds_checks_can_be_turned_on_when_warm(run):
    past_the_end = "element(numpy.arange(9)[:4], 5)"
    assert run(past_the_end, NUMBA_BOUNDSCHECK="0")[0] == "5"
    assert run(past_the_end, NUMBA_BOUNDSCHECK="1")[0].startswith("IndexError")


def test_a_cut_file_is_compiled_anew(run, tmp_path):
    run("first(1)")
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert run("first(1)") == ("2", True)
    assert run("first(1)") == ("2", False)


def test_works_without_a_writable_folder(run, tmp_path):
    assert run("first(1)", DEADZONE_CACHE_DIR=str(tmp_path / "callee.py" / "below-a-file")) == ("2", True)


def test_a_warm_cache_serves_where_nothing_can_be_written(run, tmp_path):
    run("first(1)")
    read_only = """
import os, sys
def refuse(event, args):
    opens_to_write = event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR)
    if opens_to_write or event in ("os.utime", "os.mkdir", "os.rename"):
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse)
"""
    assert run("first(1)", before=read_only) == ("2", False)
    assert run("second(1)", before=read_only) == ("101", True)
    assert len(list((tmp_path / "cache").iterdir())) == 1


def test_a_claim_makes_others_wait_and_leaves_no_file(tmp_path):
    events = []

    def second():
        with claimed(tmp_path / "claim"):
            events.append("second")

    with claimed(tmp_path / "claim"):
        thread = threading.Thread(target=second)
        thread.start()
        thread.join(0.2)
        events.append("first")
    thread.join()
    assert (events, list(tmp_path.iterdir())) == (["first", "second"], [])


def test_helpers_of_one_factory_stay_apart_across_processes(run):
    run("first(1)")
    run("second(1)")
    assert run("first(1), second(1)") == ("2 101", False)


def test_falls_back_to_plain_numba_without_its_private_api(run, tmp_path):
    assert run("first(1)", before="import sys; sys.modules['deadzone.kernels.dispatchers'] = None")[0] == "2"
    assert not (tmp_path / "cache").exists()


def test_prunes_only_its_own_unused_files(tmp_path, monkeypatch):
    monkeypatch.setenv("DEADZONE_CACHE_DIR", str(tmp_path))
    long_ago = time.time() - 2 * cache.UNUSED_SECONDS
    for name in "old", "used":
        cache.write(name, b"code")
    (tmp_path / "notes.txt").touch()
    for path in tmp_path.iterdir():
        os.utime(path, (long_ago, long_ago))
    assert cache.read("used") == b"code"
    cache.write("new", b"code")
    assert {path.stem for path in tmp_path.iterdir()} == {"used", "new", "notes"}
