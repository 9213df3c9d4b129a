"""The file in which a fit outlives its process.

It is a pickle of plain data, followed by a mark and the CRC-32 of all before. It is written
beside its place and then renamed, so a kill leaves the old file or the new one.
"""

import os
import pickle
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from qmcest._warnings import warn

_MARK = b"qmcest checkpoint"
_TRAILER = len(_MARK) + 4
# Writing takes 1% of the time if that leaves from 1 to 5 seconds between two writes, and
# never more than 5%.
_SOONEST, _LATEST, _USUAL_SHARE, _MOST_SHARE = 1.0, 5.0, 0.01, 0.05
# A file may be left over from another script. To be sure of the problem, one in so many of
# its points is evaluated again.
RECHECKED = 50


class Checkpoint:
    """Reads and writes the file of one fit, by an estimator of some `kind`."""

    def __init__(self, path: Any, kind: str) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be None or a path, got {path!r:.80}.")
        self.path, self._kind = Path(path).expanduser().resolve(), kind
        self._draft = Path(f"{self.path}.part")
        self._due = time.monotonic() + _SOONEST
        self._pending = self._warned = False
        try:
            if self.path.exists() and not self.path.is_file():
                raise OSError(0, "It is not a regular file")
            self._draft.open("wb").close()
            self._draft.unlink()
        except OSError as error:
            raise type(error)(
                f"checkpoint cannot be written at {self.path}: {error.strerror}. Give a "
                "file's path in a folder that exists, and that you may write to."
            ) from error

    def read(self) -> dict[str, Any] | None:
        """Return what the file holds, or None if there is none yet."""
        if not self.path.exists():
            return None
        data = memoryview(self.path.read_bytes())
        body = data[:-_TRAILER]
        if data[-_TRAILER:] != _trailer(zlib.crc32(body)):
            raise self._kept("is damaged, or is no checkpoint")
        stored = pickle.loads(body)
        if (kind := stored.pop("kind")) != self._kind:
            raise self.refusal(f"it was written by {kind}")
        return stored

    def refusal(self, reason: str) -> ValueError:
        """Return the error for a file from another fit."""
        return self._kept(f"is from another fit, because {reason}")

    def _kept(self, fault: str) -> ValueError:
        return ValueError(
            f"The checkpoint {self.path} {fault}. It has been left as it is. Give "
            "checkpoint another path, or delete the file to start afresh."
        )

    def update(self, contents: Callable[[], dict[str, Any]]) -> None:
        """Note that there is more to keep, and write it if that is due."""
        self._pending = True
        if time.monotonic() >= self._due:
            self.flush(contents)

    def flush(self, contents: Callable[[], dict[str, Any]]) -> None:
        """Write whatever is new. A failure leaves the old file, and the fit goes on."""
        if not self._pending:
            return
        start = time.monotonic()
        try:
            self._write(contents() | {"kind": self._kind})
            self._pending = self._warned = False
        except (OSError, pickle.PicklingError, AttributeError, TypeError) as error:
            if not self._warned:
                self._warned = True
                warn(
                    f"The checkpoint {self.path} could not be written: {error}. The fit "
                    "goes on, and will try again. Until then its newer work is only in the "
                    "estimator, which can be pickled elsewhere."
                )
        finally:
            with suppress(OSError):
                self._draft.unlink()
            took = time.monotonic() - start
            wait = min(max(took / _USUAL_SHARE, _SOONEST), _LATEST)
            self._due = start + took + max(wait, took / _MOST_SHARE)

    def _write(self, stored: dict[str, Any]) -> None:
        with self._draft.open("wb") as stream:
            pickle.dump(stored, summed := _Summed(stream), protocol=5)
            stream.write(_trailer(summed.crc))
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(self._draft, self.path)


class _Summed:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self.crc = stream, 0

    def write(self, data: Any) -> int:
        raw = data.raw() if isinstance(data, pickle.PickleBuffer) else data
        self.crc = zlib.crc32(raw, self.crc)
        return self._stream.write(raw)


def _trailer(crc: int) -> bytes:
    return _MARK + crc.to_bytes(4, "little")
