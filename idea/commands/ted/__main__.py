import sys

from idea.commands.ted import main

sys.exit(main())
