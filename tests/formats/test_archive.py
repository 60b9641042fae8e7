import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fieldproc.formats.messages import archive
from fieldproc.formats.messages.archive import read_archive, read_messages, write_archive
from fieldproc.formats.messages.codec import encode_shot
from fieldproc.model.errors import InputError
from support.scripted import shot

quick = settings(derandomize=True, database=None, deadline=None, max_examples=150)

MESSAGES = [encode_shot(shot(seq)) for seq in (1, 2, 3)]
WHOLE, SIZE = b"".join(MESSAGES), len(MESSAGES[0])


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("archive") / "day.shots"


def read(file, data):
    """The `seq` of each shot that was read, and the complaint after them."""
    file.write_bytes(data)
    shots = []
    try:
        shots.extend(one.seq for one in read_archive(file))
    except InputError as error:
        return shots, str(error)
    return shots, None


@pytest.mark.parametrize("chunk", [1, 700, SIZE, 2**18])
def test_messages_come_back_exactly(file, monkeypatch, chunk):
    monkeypatch.setattr(archive, "_CHUNK_BYTES", chunk)
    assert write_archive(file, [shot(1), *MESSAGES[1:]]) == 3
    assert list(read_messages(file)) == list(zip((0, SIZE, 2 * SIZE), MESSAGES, strict=True))


@quick
@given(st.integers(0, len(WHOLE)))
def test_a_truncated_archive_gives_its_whole_shots_and_says_where_it_broke(file, length):
    shots, complaint = read(file, WHOLE[:length])
    assert shots == [1, 2, 3][: length // SIZE]
    if length % SIZE:
        assert f"day.shots breaks at byte {length - length % SIZE}, after {len(shots)} whole" in complaint
    else:
        assert complaint is None


@quick
@given(st.integers(0, 330), st.binary(min_size=1, max_size=6))
def test_damage_never_costs_the_shots_before_it(file, at, patch):
    shots, complaint = read(file, WHOLE[: SIZE + at] + patch + WHOLE[SIZE + at + len(patch) :])
    assert shots[0] == 1
    assert len(shots) == 3 or " byte " in complaint


def test_what_is_no_archive_is_called_so(file):
    assert "not a survey archive" in read(file, b"flag,x,y\n")[1]
    assert "no message begins there" in read(file, WHOLE + bytes(4096))[1]
    assert "longer than the limit" in read(file, b"\x81\xa1x\xc6\xff\xff\xff\xff" + bytes(22 * 2**20))[1]


def test_a_failed_write_leaves_the_old_archive(file):
    def shots():
        yield shot(9)
        raise InputError("the source broke")

    write_archive(file, MESSAGES)
    with pytest.raises(InputError):
        write_archive(file, shots())
    assert file.read_bytes() == WHOLE
    assert list(file.parent.iterdir()) == [file]
