"""The adapter relies on private parts of aiomqtt. This fails when one of them changes."""

import inspect
import re

import aiomqtt

from station.publish import _client


async def test_aiomqtt_still_has_and_calls_what_the_adapter_uses():
    plain, ours = aiomqtt.Client("127.0.0.1"), _client.Client("127.0.0.1", 1883, 1)
    hooks = [name for name in vars(_client.Client) if name.startswith("_on_")]
    assert len(hooks) == 5
    for name in hooks:
        assert getattr(ours._client, name[1:]) == getattr(ours, name), f"paho does not call {name}"
        theirs, mine = (inspect.signature(getattr(client, name)).parameters for client in (plain, ours))
        assert len(theirs) == len(mine), name
    used = set(re.findall(r"self\.(_\w+)", inspect.getsource(_client))) - {"_answers", "_dropped"}
    assert used == {"_client", "_connected", "_disconnected", "_loop"} <= vars(plain).keys()
    assert callable(plain._client._sock_close)
