"""What each release promised, in a folder named after its version, and the code that records and checks it."""

from pathlib import Path

FOLDER = Path(__file__).parent
RELEASES = sorted(path.parent for path in FOLDER.glob("*/surface.json"))
