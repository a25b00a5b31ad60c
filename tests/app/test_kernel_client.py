"""A run does not hang when a widget's message crosses the reply to its cell."""

import asyncio
import time

import nbformat
import pytest
import zmq
import zmq.asyncio
from jupyter_client.session import Session

from cpl_lib.app import kernel_client, runner


async def reply_after_crossing(channel_class):
    """The reply arrives, and the client sends before its event loop has noticed."""
    session = Session()
    with zmq.Context() as context, context.socket(zmq.PAIR) as kernel:
        kernel.bind("inproc://shell")
        socket = zmq.asyncio.Context.shadow(context).socket(zmq.PAIR)
        socket.connect("inproc://shell")
        channel = channel_class(socket, session)
        try:
            waiting = asyncio.ensure_future(channel.get_msg())
            await asyncio.sleep(0.05)
            session.send(kernel, "execute_reply", {})
            time.sleep(0.05)  # blocks the event loop
            channel.send(session.msg("comm_msg", {}))
            return await asyncio.wait_for(waiting, 20)
        finally:
            channel.close()


@pytest.mark.slow
def test_a_reply_that_crosses_a_widgets_message_is_received():
    reply = asyncio.run(reply_after_crossing(kernel_client.PollingChannel))
    assert reply["msg_type"] == "execute_reply"


@pytest.mark.slow
@pytest.mark.parametrize("quick", [False, True])  # a quick run makes its own kernel managers
def test_the_runner_waits_on_the_polling_channel(quick, monkeypatch, tmp_path):
    cell = nbformat.v4.new_code_cell("quick = False", metadata={"tags": ["parameters"]})
    monkeypatch.setattr(runner, "source", lambda name: nbformat.v4.new_notebook(cells=[cell]))
    timeouts = []
    get_msg = kernel_client.PollingChannel.get_msg

    def recorded(channel, timeout=None):
        timeouts.append(timeout)
        return get_msg(channel, timeout)

    monkeypatch.setattr(kernel_client.PollingChannel, "get_msg", recorded)
    runner.run_notebooks(["tiny"], {"quick": quick}, tmp_path, {}, at_once=2)
    assert None in timeouts
