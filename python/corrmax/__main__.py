"""python -m corrmax"""

import sys

from corrmax._frontends.shell.main import main

if __name__ == "__main__":
    sys.exit(main())
