"""The file that a recording carries."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spotbeam.files.output import staging
from spotbeam.transport import Collector


def partial_name(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


@contextmanager
def received_file(path: Path) -> Iterator[Collector]:
    """Only an intact file gets the name `path`. What arrived of any other is kept beside it."""
    with staging(path.parent, [path.name, partial_name(path).name]) as scratch:
        with (unfinished := partial_name(scratch / path.name)).open("w+b") as file:
            yield (collector := Collector(file))
            delivery = collector.delivery()
        if delivery.intact:
            unfinished.rename(scratch / path.name)
        elif not delivery.received:
            unfinished.unlink()
