"""Looks at samples of a clip, for what it holds and what it needs: the work behind `--auto`."""
