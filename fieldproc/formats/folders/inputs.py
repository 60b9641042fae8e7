"""One stream of shots from any mix of archives, instruments' files and folders."""

import functools
import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from fieldproc.formats.folders.shot_files import Found, OnBad, ShotFile, shot_files
from fieldproc.formats.instruments.profile import find_profile, read_profile
from fieldproc.formats.instruments.recording import natural_order
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor, built_in_sensors

__all__ = ["Found", "stream_shots"]


def stream_shots(
    paths: Iterable[Path | str],
    on_bad: OnBad,
    *,
    sensors: Mapping[str, Sensor] | None = None,
    profile: str | None = None,
    on_note: Callable[[str], None] | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Iterator[Found]:
    """Shots in order of acquisition; an archive keeps its own order. Only overlapping files are open at once.

    on_bad(path, message): a file, or one shot of it, can't be read. The stream goes on.
    on_note(message): a guess was made in reading. Each is told once.
    on_progress(done, total): in bytes.
    sensors: those that instruments' files may name; by default the built-in ones.
    profile: a built-in profile's name, or a profile file.

    Raises InputError at once for a path that doesn't exist, or a bad profile.
    """
    profile_path = None if profile is None else find_profile(profile)
    if profile_path:
        read_profile(profile_path)
    files: list[ShotFile] = []
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path} does not exist", "bad_file")
        inside = sorted(
            shot_files(path, profile_path, on_bad), key=lambda file: natural_order(str(file.path))
        )
        if not inside:
            on_bad(path, f"{path} holds no archives, and no files that the profile's `files` names")
        files += inside
    note = functools.cache(on_note or (lambda _: None))
    return _merged(
        list(dict.fromkeys(files)),
        lambda file: file.read(sensors or built_in_sensors(), on_bad, note),
        on_progress or (lambda *_: None),
    )


def _merged(
    files: Sequence[ShotFile],
    read: Callable[[ShotFile], Iterator[Found]],
    on_progress: Callable[[int, int], None],
) -> Iterator[Found]:
    unread = [_size(file.path) for file in files]
    done, total = 0, sum(unread)
    # Each entry is a file's next shot, or None for a file that is not open yet.
    queue: list[tuple[float, int, Found | None]] = [
        (file.first_time(), n, None) for n, file in enumerate(files)
    ]
    heapq.heapify(queue)
    open_files: dict[int, Iterator[Found]] = {}
    while queue:
        _, number, found = heapq.heappop(queue)
        if found is None:
            open_files[number] = read(files[number])
        else:
            yield found
        step = min(unread[number], len(found.message) if found else 0)
        if following := next(open_files[number], None):
            heapq.heappush(queue, (following.shot.time, number, following))
        else:
            step = unread[number]
            del open_files[number]
        unread[number] -= step
        done += step
        on_progress(done, total)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:  # Reading it reports why.
        return 0
