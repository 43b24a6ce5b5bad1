import sys

from blendjax._tables.command import main

if __name__ == "__main__":
    sys.exit(main())
