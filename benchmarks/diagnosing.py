"""How often `diagnose` names the right stage, for decoders with one fault each. Prints a Markdown table."""

import tempfile
from pathlib import Path

import deadzone
from deadzone.conformance.diagnosis.search import diagnose
from testbed import faulty, footage, media

from .tables import table

CLIPS = "clips/city.mkv", "clips/foreman.mkv", "clips/news.mkv"  # the thresholds were chosen on others


def streams():
    for name in CLIPS:
        clip = footage.read(name, frames=6)
        for options in media.BASELINE | {"qp": "28"}, {"crf": "26"}, {"qp": "36"}:
            yield media.encode(clip, options)
        yield media.encode(media.faded(clip), {"qp": "22"})


def cells(decode, stage, output):
    findings = []
    for data in streams():
        output.write_bytes(decode(data))
        findings += filter(None, [diagnose(data, output, deadzone.Limits())])
    return [str(len(findings)), str(sum(each.stage == stage for each in findings))]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        rows = ((name, cells(*fault, Path(folder, "out.yuv"))) for name, fault in faulty.FAULTS.items())
        table(["Fault", "Streams that it spoils", "Right stage"], rows)
