"""The real daemon as a process of its own, on a fast clock: python -m ... CONFIG SPEED START ANCHOR."""

import asyncio
import sys
from pathlib import Path

from station._running import run_until_stopped
from station.clock import FastClock
from station.config import load_config
from station.daemon.logs import set_up_logs

if __name__ == "__main__":
    set_up_logs()
    asyncio.run(run_until_stopped(load_config(Path(sys.argv[1])), FastClock(*map(float, sys.argv[2:5]))))
