import os
import signal

import pytest
import zmq
from msgspec.structs import replace

from fieldproc.formats.messages.codec import fingerprint
from fieldproc.model.errors import InputError
from fieldproc.service.client.sender import Client, LinkError, Rejected
from support.peers import new_socket, of_type, packed, until
from support.scripted import background, shot


@pytest.fixture
def mute():
    """A port of ours where nothing answers."""
    with new_socket(zmq.ROUTER) as socket:
        socket.bind("tcp://127.0.0.1:*")
        yield socket


def test_send_and_wait_for_the_verdict_and_the_result(start, tmp_path):
    (tmp_path / "flags.csv").write_text("flag,easting,northing\nA1,10,20\n")
    with Client(start("--flags", tmp_path / "flags.csv").intake) as client:
        assert client.wait_until_ready(30).ready
        client.submit(background(1))
        sent = client.send(packed(shot(3)))
        assert client.verdict(sent).background_id == "cart-1-1"
        assert client.result(sent).score == 2
        assert client.result("cart-1-1") is None
        assert fingerprint(client.shot("cart-1-1")) == fingerprint(background(1))
        setup = client.setup()
        assert (setup.flags[0].northing_m, len(setup.sensors["temtads-2x2"].receivers)) == (20, 12)

        for bad, code in [
            (shot(4, sensor="em-99"), "unknown_sensor"),
            (replace(shot(3), flag="B"), "id_conflict"),
        ]:
            with pytest.raises(Rejected) as rejection:
                client.send(bad)
            assert (rejection.value.id, rejection.value.code) == (bad.id, code)
        client.submit(shot(4, sensor="em-99"))
        client.submit(replace(shot(3), flag="B"))
        for shot_id, cause in [("cart-1-4", "em-99"), ("cart-1-3", "different content")]:
            with pytest.raises(Rejected, match=cause):
                client.verdict(shot_id)
        assert client.verdict(client.send(shot(4))).action == "ok"
        with pytest.raises(Rejected, match="msgpack"):
            client.send(b"junk")
        with pytest.raises(Rejected, match="no shot with the id"):
            client.verdict("nobody")
        client.send(shot(5, "hang-analyse"))
        with pytest.raises(LinkError, match="no result yet"):
            client.result("cart-1-5", timeout_s=0.1)


def test_the_spool_outlives_the_client_and_keeps_its_order(start, mute, tmp_path):
    spool = tmp_path / "cart.spool"
    with Client(mute.last_endpoint.decode(), spool=spool) as client:
        for one in (background(1), shot(2, sensor="em-99"), shot(3), shot(3)):
            client.submit(one)
        with pytest.raises(LinkError):
            client.send(shot(4), timeout_s=0.1)
        assert (client.unsent, client.link_up) == (4, False)
        with pytest.raises(InputError, match="in use"):
            Client(mute.last_endpoint.decode(), spool=spool)
    daemon = start()
    for _ in range(2):
        with Client(daemon.intake, spool=spool) as client:
            client.flush(30)
            assert [(one.id, one.code) for one in client.rejected()] == [("cart-1-2", "unknown_sensor")]
    assert [event["score"] for event in of_type(daemon.peer.finished(), "result")] == [2, 3]


def test_a_shot_is_resent_until_it_is_acknowledged(mute):
    def next_shot():
        while (frames := mute.recv_multipart())[1] != packed(shot(1)):
            mute.send_multipart([frames[0], packed({"type": "status", "ready": True, "queued": 0})])
        return frames[0]

    with Client(mute.last_endpoint.decode()) as client:
        client.submit(shot(1))
        for reply in [
            {"type": "reject", "id": "cart-1-1", "code": "disk_full", "message": "full", "retry": True},
            {"type": "ack", "id": "another shot"},
            None,
        ]:
            sender = next_shot()
            if reply:
                mute.send_multipart([sender, packed(reply)])
        sender = next_shot()
        assert client.unsent == 1
        mute.send_multipart([sender, packed({"type": "ack", "id": "cart-1-1"})])
        client.flush(30)
        assert client.rejected() == []


@pytest.mark.skipif(os.name != "posix", reason="needs SIGSTOP")
def test_a_silent_link_is_noticed_and_a_restart_is_ridden_out(start):
    daemon = start()
    with Client(daemon.intake) as client:
        until(lambda: client.link_up)
        daemon.process.send_signal(signal.SIGSTOP)
        until(lambda: not client.link_up)
        assert "no daemon answers" in client.trouble
        client.submit(shot(1))
        daemon.process.kill()
        daemon.process.wait()
        start(like=daemon)
        assert client.result("cart-1-1", 30).decision == "dig"
