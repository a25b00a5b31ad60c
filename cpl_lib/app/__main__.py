import sys

from cpl_lib.app.cli import main

sys.exit(main())
