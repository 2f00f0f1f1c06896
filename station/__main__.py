import sys

from station.cli import program

sys.exit(program())
