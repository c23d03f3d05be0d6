import sys

from kalmand_ros.main import main

sys.exit(main())
