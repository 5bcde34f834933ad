"""Put a new study in the place of an earlier one, without losing what the user has done to that."""

from __future__ import annotations

import os
import shutil
from contextlib import suppress
from pathlib import Path

from ...core.errors import InputError
from ...core.report.wording import listed
from ..i18n import tr
from ..outputs import containers, loaded
from ..outputs.formats import GEOPACKAGE
from ..outputs.staging import Staging
from ..run.call import Call
from ..run.locks import move
from . import fingerprints, parts
from .contents import FACTS
from .reading import columns_of, facts_of


class StudyPlace:
    """Claims the destination of a study.

    Attributes:
        staged: Where to write the new one.
        problem: How an error in writing it starts.
    """

    def __init__(self, call: Call, staging: Staging, given: str) -> None:
        self._call = call
        self._staging = staging
        self._given = given
        self._path = Path(os.path.realpath(given))
        self.problem = tr("The study '{}' could not be written").format(given)
        self.staged = staging.claim("STUDY", given, FACTS if self._has_study() and self._is_shared() else "")
        staging.before_commit(self._path, self._settle)

    def spelling(self) -> str:
        return loaded.spelling(self._call, self._path) or self._given

    def _has_study(self) -> bool:
        """Say whether there is an earlier study. Stop if the file is something else, or is being edited."""
        if not self._path.is_file() or not self._path.stat().st_size:
            return False
        if not facts_of(self.spelling()):
            text = tr("The study would replace '{}', which is not a study: move that file, or choose another place.")
            raise InputError(text.format(self._path))
        loaded.refuse_if_edited("STUDY", loaded.showing(self._call, self._path))
        return True

    def _users_tables(self) -> set[str]:
        return set(containers.contents(self.spelling(), GEOPACKAGE)) - {FACTS, *columns_of(self.spelling())}

    def _is_shared(self) -> bool:
        """Say whether only the study's own tables may be replaced."""
        is_loaded = bool(loaded.spelling(self._call, self._path))
        return bool(self._users_tables()) or is_loaded or containers.is_in_use(self._path)

    def _settle(self) -> None:
        """Decide, from what the file holds now, whether it is replaced or only the study's tables in it."""
        shared = False
        if self._has_study():
            self._keep_changes()
            shared = self._is_shared()
        self._staging.reclaim(self.staged, FACTS if shared else "")
        if shared:
            tables = dict.fromkeys([*columns_of(self.spelling()), *columns_of(self.staged), FACTS], "")
            change = containers.replacing_tables(self.staged, self.spelling(), GEOPACKAGE, tables, self.problem)
            self._staging.in_transaction(change)
            self._staging.reopen_whole(self._path)

    def _keep_changes(self) -> None:
        """Copy the earlier study, if the new one would replace any of the user's work in it."""
        earlier = self.spelling()
        changed = set(fingerprints.changed_rows(earlier, self._call.progress.check))
        changed |= set(fingerprints.with_new_columns(earlier))
        changed |= self._users_tables() & set(columns_of(self.staged))
        if not changed:
            return
        places = map(self._path.with_name, parts.numbered(f"{self._path.stem}_edited.gpkg"))
        place = next(path for path in places if not os.path.lexists(path))
        copy = self.staged.with_name(place.name)
        containers.copy_database(earlier, copy, tr("Your changes to '{}' could not be kept").format(self._path))
        with suppress(OSError):
            shutil.copymode(self._path, copy)
        move(copy, place)
        text = tr(
            "'{}' was changed after the last run, in {}. It was kept with those changes as '{}'. The new study holds "
            "only what this run has read."
        )
        self._call.warn(text.format(self._path.name, listed(f"'{table}'" for table in sorted(changed)), place.name))
