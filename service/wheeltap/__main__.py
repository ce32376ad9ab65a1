"""`python -m wheeltap`."""

from wheeltap.cli import main

main()
