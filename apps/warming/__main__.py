"""Runs the exercise that its argument names."""

import sys

from .exercises import EXERCISES

if __name__ == "__main__":
    EXERCISES[sys.argv[1]]()
