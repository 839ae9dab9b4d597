from typing import Literal
Preset=Literal["fast"]
DEFAULT_PRESET="fast"
class Restore: pass
