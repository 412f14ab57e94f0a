"""python -m corrmax"""

import sys

from corrmax._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
