"""``python -m symssm``."""

import sys

from symssm.cli import main

if __name__ == "__main__":
    sys.exit(main())
