"""`python -m meetrec`, the same as `meetrec`."""

import sys

from meetrec.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
