"""Check the packages, and install the missing ones."""

from __future__ import annotations

from functools import cache
from typing import Any

from ...core.errors import InputError
from ..i18n import tr
from ..packages import needs, profile, proxy
from ..packages.installer import Installer
from ..packages.interpreter import Interpreter
from ..run.call import Call


def run(call: Call) -> dict[str, Any]:
    @cache
    def installer() -> Installer:
        python = Interpreter(call.feedback.pushConsoleInfo, call.progress.check, *proxy.for_pip())
        return Installer(python, profile.folder().parent, profile.load_error)

    losses = {needs.SPLIT: tr("LSCP will run, but not with split calibration (CALIBRATION=split).")}
    for number, group in enumerate(needs.GROUPS):
        call.progress.advance(number / len(needs.GROUPS))
        if not (trouble := profile.trouble(group)):
            continue
        call.say(tr("Found that {}. {}").format(tr(" and ").join(trouble), losses.get(group, "")).strip())
        if call.flag("CHECK_ONLY"):
            continue
        try:
            installer().install(group, profile.paths_without(group), profile.folder(group))
        except InputError as error:
            if group is needs.REQUIRED:
                raise
            call.warn(f"{losses[group]} {error}")
        else:
            call.say(tr("Installed in {}.").format(profile.folder(group)))
            if profile.trouble(group):
                call.warn(tr("Restart QGIS to use what was installed: an older version was already loaded."))
    if ready := not profile.trouble(needs.REQUIRED):
        listed = ", ".join(f"{name} {version}" for name, version in needs.in_use().items())
        call.say(tr("Spatial Conformal is ready to use ({}).").format(listed))
    return {"READY": ready, "FOLDER": str(profile.folder())}
