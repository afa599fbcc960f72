"""``python -m optfilt`` is the same as the command ``optfilt``."""

import sys

from ._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
