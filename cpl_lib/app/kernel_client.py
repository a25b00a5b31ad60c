"""A Jupyter client that cannot miss the reply to a cell with sliders.

While nbclient waits for such a cell's reply, it sends the widget's state on the same socket.
ZeroMQ signals a new message only once, and a send can consume that signal. The standard client
then waits for ever for a reply that has already arrived.
"""

from contextlib import suppress
from queue import Empty
from typing import Any

from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.channels import AsyncZMQSocketChannel
from jupyter_client.manager import AsyncKernelManager

POLL_SECONDS = 1.0


class PollingChannel(AsyncZMQSocketChannel):
    """Splits an unlimited wait into short ones, each of which checks the socket afresh."""

    async def get_msg(self, timeout: float | None = None) -> dict[str, Any]:  # type: ignore[override]
        if timeout is not None:
            return await super().get_msg(timeout)
        while True:
            with suppress(Empty):
                return await super().get_msg(POLL_SECONDS)


class PollingClient(AsyncKernelClient):
    def __init__(self, **settings: Any) -> None:
        super().__init__(shell_channel_class=PollingChannel, **settings)


class PollingKernelManager(AsyncKernelManager):
    def __init__(self, **settings: Any) -> None:
        super().__init__(client_factory=PollingClient, **settings)
