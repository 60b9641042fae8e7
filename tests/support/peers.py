"""What tests of the service talk to it with: only pyzmq and msgpack, as another program would."""

import time

import msgpack
import zmq

from fieldproc.formats.messages.codec import encode_shot
from fieldproc.model.shot import Shot

PATIENCE_S = 30


def until(condition, timeout_s=PATIENCE_S):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return value


def new_socket(kind):
    socket = zmq.Context.instance().socket(kind)
    socket.linger, socket.rcvtimeo, socket.sndtimeo = 0, 1000 * PATIENCE_S, 1000 * PATIENCE_S
    return socket


def packed(message):
    if isinstance(message, Shot):
        return encode_shot(message)
    return message if isinstance(message, bytes) else msgpack.packb({"v": 1} | message)


class Peer:
    def __init__(self, intake):
        self.socket = new_socket(zmq.DEALER)
        self.socket.connect(intake)

    def ask(self, message):
        self.socket.send(packed(message))
        return msgpack.unpackb(self.socket.recv())

    def send(self, *shots):
        for shot in shots:
            assert self.ask(shot) == {"v": 1, "type": "ack", "id": shot.id}

    def status(self):
        return self.ask({"type": "status"})

    def events(self, after=0):
        events = []
        while page := self.ask({"type": "events", "after": after + len(events)})["events"]:
            events += page
        return events

    def finished(self, after=0):
        """The events, once the backlog is done."""
        until(lambda: self.status()["queued"] == 0)
        return self.events(after)


def of_type(events, kind):
    return [event for event in events if event["type"] == kind]
