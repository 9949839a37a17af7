"""``python -m dfsdca`` is the ``dfsdca`` command."""

import sys

from dfsdca._cli.main import main

sys.exit(main())
