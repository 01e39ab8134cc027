import sys

from deadreck_ros.cli.main import main

sys.exit(main())
