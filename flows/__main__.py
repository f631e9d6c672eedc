"""`python -m undercount.flows` is the `undercount` command."""

import sys

from undercount.flows.cli import main

if __name__ == "__main__":
    sys.exit(main())
