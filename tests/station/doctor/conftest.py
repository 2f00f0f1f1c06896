import asyncio

import pytest


@pytest.fixture
def command(cli):
    """`station ...` in a thread, so that simulators and a daemon on the test's loop can answer it."""
    return lambda *args: asyncio.to_thread(cli, *args)
