"""The command, run as ``python -m qmcest``."""

import sys

from qmcest._cli import main

if __name__ == "__main__":
    sys.exit(main())
