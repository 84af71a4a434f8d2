import sys

from medianmesh.cli import main

sys.exit(main())
