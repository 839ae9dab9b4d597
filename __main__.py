"""`python -m deadzone`."""

from .cli.main import main

main()
