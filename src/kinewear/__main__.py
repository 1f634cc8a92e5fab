"""``python -m kinewear``."""

import sys

from kinewear.cli import main

sys.exit(main())
