"""`python -m lifeframe` is the console."""

import sys

from lifeframe.cli import main

if __name__ == "__main__":
    sys.exit(main())
