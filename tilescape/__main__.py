"""`python -m tilescape`."""

import sys

from tilescape.cli import main

if __name__ == "__main__":
    sys.exit(main())
