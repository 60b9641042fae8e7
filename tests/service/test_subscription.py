import zmq

from support.peers import new_socket, of_type, packed, until
from support.scripted import shot


def publisher_at(endpoint="tcp://127.0.0.1:*"):
    """An XPUB, which hears when the daemon has subscribed."""
    socket = new_socket(zmq.XPUB)
    socket.xpub_verbose = True

    def bound():
        try:
            return socket.bind(endpoint)
        except zmq.ZMQError:  # A closed socket frees its port a moment later.
            return None

    until(bound)
    return socket


def publish(socket, *messages):
    for message in messages:
        socket.send_multipart([b"shot", packed(message)])


def test_a_publisher_may_start_late_skip_shots_and_restart(start):
    with publisher_at() as publisher:
        endpoint = publisher.last_endpoint.decode()
        peer = start("--subscribe", endpoint).peer
        assert publisher.recv() == b"\x01shot"
        publish(publisher, shot(3), shot(4), shot(4), shot(7), shot(5), shot(8))
        until(lambda: peer.status()["shots"] == 5)
    until(lambda: peer.status()["subscriptions"] == {endpoint: False})
    with publisher_at(endpoint) as publisher:
        publisher.recv()
        publish(publisher, shot(3, id="again-3"), shot(4, id="again-4"))
        until(lambda: peer.status()["shots"] == 7)
    events = peer.finished()
    assert [(gap["first"], gap["last"]) for gap in of_type(events, "gap")] == [(1, 2), (5, 6), (1, 2)]
    assert len(of_type(events, "result")) == 7
    assert [event["event"] for event in events] == list(range(1, 18))


def test_a_publisher_that_does_not_exist_yet_is_waited_for(start):
    with publisher_at() as publisher:
        endpoint = publisher.last_endpoint.decode()
    peer = start("--subscribe", endpoint).peer
    until(lambda: peer.status()["ready"])
    assert peer.status()["subscriptions"] == {endpoint: False}
    with publisher_at(endpoint) as publisher:
        publisher.recv()
        publish(publisher, shot(1))
        until(lambda: of_type(peer.events(), "result"))


def test_bad_published_messages_become_events_and_an_oversized_one_costs_only_the_link(start):
    with publisher_at() as publisher:
        peer = start("--subscribe", publisher.last_endpoint.decode()).peer
        publisher.recv()
        publisher.send_multipart([b"shot-count", b"another topic"])
        publish(publisher, b"junk", shot(1, sensor="em-99"), bytes(100 * 2**20))
        # The new link may subscribe before the old one is seen to end.
        until(lambda: publisher.recv() == b"\x01shot")
        publish(publisher, shot(1))
        until(lambda: of_type(peer.events(), "result"))
    rejects = of_type(peer.events(), "reject")
    assert [(event["id"], event["code"]) for event in rejects] == [
        (None, "malformed"),
        ("cart-1-1", "unknown_sensor"),
    ]


def test_published_shots_wait_out_a_full_backlog(start, tmp_path):
    with publisher_at() as publisher:
        peer = start("--subscribe", publisher.last_endpoint.decode(), max_backlog=2).peer
        publisher.recv()
        publish(publisher, *(shot(seq, f"wait:{tmp_path / 'go'}") for seq in range(1, 5)))
        until(lambda: peer.status()["rejected"].get("backlog_full"))
        (tmp_path / "go").touch()
        until(lambda: len(of_type(peer.events(), "result")) == 4)
