"""Runs the exercise that its argument names."""

import gc
import sys

if __name__ == "__main__":
    gc.disable()  # it would take a tenth of the time, and the process is short
    from .exercises import EXERCISES

    EXERCISES[sys.argv[1]]()
