"""Encryption, all on loopback. The refusal to listen openly is tested where no socket exists."""

import contextlib
import os
import socket

import msgspec
import pytest
import zmq

from fieldproc.formats.settings_file import DaemonSettings
from fieldproc.model.errors import InputError
from fieldproc.service.client.feed import Feed
from fieldproc.service.client.sender import Client
from fieldproc.service.client.watched_socket import WatchedSocket
from fieldproc.service.daemon.resources import Resources
from fieldproc.service.daemon.sockets import check_exposure
from fieldproc.service.endpoints import ANY_PORT, Endpoint
from fieldproc.service.keys import KeyFolder, read_client_key
from support import scripted
from support.peers import new_socket, packed, until
from support.scripted import shot

LOCAL = DaemonSettings(intake=ANY_PORT, publish=ANY_PORT)


@pytest.fixture
def folder(tmp_path):
    return KeyFolder(tmp_path / "keys")


def test_only_a_listed_key_can_send_or_read(start, folder):
    listed, unlisted = folder.add("cart-1"), read_client_key(folder.add("stolen"))
    folder.revoke("stolen")
    daemon = start("--keys", folder.path)
    with contextlib.ExitStack() as stack:

        def join(kind, endpoint, key):
            return stack.enter_context(
                WatchedSocket(zmq.Context.instance(), kind, Endpoint.parse(endpoint), key)
            )

        senders = [join(zmq.DEALER, daemon.intake, key) for key in (None, unlisted)]
        readers = [join(zmq.SUB, daemon.publish, key) for key in (None, unlisted, read_client_key(listed))]
        for sender in senders:
            with contextlib.suppress(zmq.Again):
                sender.socket.send(packed(shot(1, source="intruder")), zmq.DONTWAIT)
        for reader in readers:
            reader.socket.subscribe(b"")
        intruders = [*senders, *readers[:2]]
        until(lambda: all(intruder.broken for intruder in intruders))
        client, numbers = stack.enter_context(Client(daemon.intake, listed)), iter(range(1, 1000))
        until(
            lambda: client.verdict(client.send(shot(next(numbers)), 30), 30) and readers[2].socket.poll(100)
        )
        assert not any(intruder.socket.poll(0) for intruder in intruders)
        assert [source.name for source in client.status().sources] == ["cart-1"]

        feed = stack.enter_context(Feed(daemon.intake, key=folder.add("added-later")))
        assert until(lambda: feed.poll(0.1))[0].number == 1
        folder.revoke("cart-1")
        stranger = stack.enter_context(Client(daemon.intake, KeyFolder(folder.path / "other").add("x")))
        until(lambda: "refused" in (stranger.trouble or ""))


def test_a_revoked_key_loses_its_open_connections_and_the_others_go_on(start, folder):
    kept, revoked = folder.add("kept"), read_client_key(folder.add("revoked"))
    with contextlib.ExitStack() as stack:
        publisher = stack.enter_context(new_socket(zmq.XPUB))
        revoked.secure(publisher)
        publisher.bind(ANY_PORT)
        daemon = start("--keys", folder.path, f"--subscribe={publisher.last_endpoint.decode()}")
        client = stack.enter_context(Client(daemon.intake, kept))
        feed = stack.enter_context(Feed(daemon.intake, key=kept))
        links = [
            stack.enter_context(WatchedSocket(zmq.Context.instance(), kind, Endpoint.parse(where), revoked))
            for kind, where in ((zmq.DEALER, daemon.intake), (zmq.SUB, daemon.publish))
        ]
        links[1].socket.subscribe(b"")
        until(lambda: all(link.state == "connected" for link in links))
        until(lambda: all(client.status(30).subscriptions.values()) and not feed.poll(0.1))
        folder.revoke("revoked")
        until(lambda: all(link.broken for link in links))
        until(lambda: not any(client.status(30).subscriptions.values()))
        with contextlib.suppress(zmq.Again):
            links[0].socket.send(packed(shot(1, source="revoked")), zmq.DONTWAIT)
        publisher.send_multipart([b"shot", packed(shot(2, source="revoked"))])
        client.send(shot(1), 30)
        assert until(lambda: feed.poll(0.1))[0].event.source == "cart-1"
        assert [source.name for source in client.status(30).sources] == ["cart-1"]
        assert not links[1].socket.poll(0)


def test_a_publisher_needs_a_listed_key_too(start, folder):
    good, bad = folder.add("good"), read_client_key(folder.add("bad"))
    folder.revoke("bad")
    with contextlib.ExitStack() as stack:
        publishers = [stack.enter_context(new_socket(zmq.XPUB)) for _ in range(3)]
        for publisher, key in zip(publishers, (read_client_key(good), bad, None), strict=True):
            if key:
                key.secure(publisher)
            publisher.bind(ANY_PORT)
        endpoints = [publisher.last_endpoint.decode() for publisher in publishers]
        daemon = start("--keys", folder.path, *(f"--subscribe={endpoint}" for endpoint in endpoints))
        publishers[0].recv()
        for seq, publisher in enumerate(publishers, 1):
            publisher.send_multipart([b"shot", packed(shot(seq))])
        client = stack.enter_context(Client(daemon.intake, good))
        until(lambda: client.status(30).last_event == 2)
        assert client.status(30).subscriptions == dict(zip(endpoints, (True, False, False), strict=True))
        assert client.status(30).shots == 1


def test_a_publisher_with_a_key_may_start_late_and_start_again(start, folder):
    file = folder.add("cart")
    with socket.create_server(("127.0.0.1", 0)) as free:
        endpoint = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    daemon = start("--keys", folder.path, "--subscribe", endpoint)
    with Client(daemon.intake, file) as client:
        assert client.status(30).subscriptions == {endpoint: False}
        for seq in (1, 2):
            with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
                read_client_key(file).secure(publisher)
                publisher.bind(endpoint)
                assert publisher.poll(30_000)
                publisher.send_multipart([b"shot", packed(shot(seq))])
        until(lambda: client.status(30).shots == 2)


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "192.0.2.1", "[::]", "eth0", "127.0.0.1.example"])
@pytest.mark.parametrize("key", ["intake", "publish", "subscribe"])
def test_an_open_endpoint_needs_keys_or_consent(host, key):
    endpoint = f"tcp://{host}:1"
    settings = msgspec.structs.replace(LOCAL, **{key: (endpoint,) if key == "subscribe" else endpoint})
    with pytest.raises(InputError, match=r"--keys .* --insecure"):
        check_exposure(settings, insecure=False)
    check_exposure(settings, insecure=True)
    check_exposure(msgspec.structs.replace(settings, keys="keys"), insecure=False)


def test_the_daemon_refuses_before_it_makes_a_socket_or_a_store(store, monkeypatch):
    monkeypatch.setattr(zmq, "Context", lambda: pytest.fail("a socket was about to be made"))
    with pytest.raises(InputError, match="open to other machines"):
        Resources(msgspec.structs.replace(LOCAL, store=str(store), publish="tcp://*:1"))
    assert not store.exists()


def test_endpoints():
    for text in ("tcp://localhost:1", "127.0.0.1:0", "tcp://[::1]:1", "ipc://feed"):
        assert Endpoint.parse(text).is_local
    for text in ("tcp://127.0.0.1:1;192.0.2.1:1", "tcp://127.0.0.1:65536", "udp://127.0.0.1:1", "7461", ""):
        with pytest.raises(InputError, match="not an endpoint"):
            Endpoint.parse(text)
    assert Endpoint.parse("0.0.0.0:2").seen_from(Endpoint.parse("truck:1")).text == "tcp://truck:2"


def test_key_files_are_private_and_never_overwritten(folder):
    assert scripted.command("keys", "add", "cart-1", "--keys", folder.path).returncode == 0
    key = read_client_key(folder.path / "cart-1.key")
    assert (folder.clients(), key.daemon) == ({"cart-1": key.public}, folder.daemon_key().public)
    assert key.secret not in repr(key)
    for name, cause in [("cart-1", "already"), ("../x", "can't name"), ("Daemon", "can't name")]:
        with pytest.raises(InputError, match=cause):
            folder.add(name)
    with pytest.raises(InputError, match="daemon's own key"):
        read_client_key(folder.path / "daemon.key")
    if os.name == "posix":
        assert all(path.stat().st_mode & 0o077 == 0 for path in [folder.path, *folder.path.rglob("*")])
        (folder.path / "cart-1.key").chmod(0o644)
        with pytest.raises(InputError, match="chmod 600"):
            read_client_key(folder.path / "cart-1.key")
