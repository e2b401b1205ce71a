"""Verifying and repairing. They take a folder, and so work on a store that will not open."""

import os
from dataclasses import dataclass

from . import _core, _options
from ._options import Option, Path

_KINDS = ("damage", "loss", "note", "action")


@dataclass(frozen=True)
class Finding:
    """A "damage", a "loss" of keys, a "note", or an "action" of a repair, as `kind` says.

    A loss lies from first_key to last_key, both included. None leaves that side open, and as the
    keyspace means any.
    """

    kind: str
    message: str
    file: str | None
    part: str | None
    offset: int
    first_key: bytes | None
    last_key: bytes | None
    keyspace: str | None


@dataclass(frozen=True)
class Report:
    """What a check found. It is true if the store is now sound.

    `counts` has the fields of tamis_check_report, such as damaged_places and lost_ranges.
    """

    sound: bool
    findings: list[Finding]
    counts: dict[str, int]

    def __bool__(self) -> bool:
        return self.sound


def _check(path: Path, options: bytes, *, repairs: bool, dry_run: bool) -> Report:
    sound, found, counts = _core.check(os.fsencode(path), options, repairs, dry_run)
    findings = [Finding(_KINDS[fields.pop("kind")], **fields) for fields in found]
    return Report(sound, findings, counts)


def verify(path: Path) -> Report:
    """Checks every byte of a store, and reports damage rather than raise. It changes nothing."""
    return _check(path, b"", repairs=False, dry_run=False)


def repair(path: Path, *, dry_run: bool = False, **options: Option) -> Report:
    """Makes a damaged store sound, saving all that can be read, and reports what was lost.

    It needs the store to itself. The options shape the files that it writes.
    """
    return _options.in_turn(lambda text: _check(path, text, repairs=True, dry_run=dry_run), options)
