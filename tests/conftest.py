import signal

from hypothesis import settings

from support.public_files import skip_unless_ci

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with it ignored
    config.addinivalue_line("markers", "lacks_public_files(reason): skips the test, or fails it with CI=true")


def pytest_runtest_setup(item):
    if marker := item.get_closest_marker("lacks_public_files"):
        skip_unless_ci(*marker.args)
