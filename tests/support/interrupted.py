"""Runs the `settlement` command, and stops dead at the Nth call of a function: interrupted.py POINT N WHAT ARGS...

With POINT as FUNCTION:TEXT, only calls with that text in their arguments count.
"""

import os
import pkgutil
import signal
import sys

from settlement.cli import main

if __name__ == "__main__":
    point, count, what = sys.argv[1], int(sys.argv[2]), sys.argv[3]
    del sys.argv[1:4]
    point, _, text = point.partition(":")
    owner_name, _, name = point.rpartition(".")
    owner = pkgutil.resolve_name(owner_name)
    real = getattr(owner, name)

    def interrupting(*args, **kwargs):
        global count
        if not text or text in repr(args):
            count -= 1
            if count == 0:
                os.kill(os.getpid(), getattr(signal, what))
        return real(*args, **kwargs)

    setattr(owner, name, interrupting)
    main()
