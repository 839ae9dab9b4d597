"""A video that is dropped without being closed."""

import gc

import deadzone
from testbed import media


class Holder:
    delay = 1

    def __init__(self):
        self.held, self.flushes = [], 0

    def push(self, frame):
        self.held.append(frame)
        return [self.held.pop(0)] if len(self.held) > 1 else []

    def flush(self):
        held, self.held = self.held, []
        self.flushes += 1
        return held


def test_the_collector_runs_no_processor_and_the_next_stream_finds_it_empty():
    data, holder = media.encode(media.clip(5)), Holder()
    next(deadzone.open(data, post=[holder]))
    gc.collect()
    assert holder.flushes == 0 and holder.held  # the collector can strike while the thread pool's lock is held
    assert len(list(deadzone.open(data, post=[holder]))) == 5


def test_a_users_processor_is_flushed_at_the_end_of_an_empty_stream():
    decoder, holder = deadzone.Decoder("h264"), Holder()
    decoder.attach(holder)
    decoder.flush()
    assert holder.flushes == 1
