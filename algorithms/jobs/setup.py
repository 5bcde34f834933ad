"""Check the packages, and install the missing ones."""

from __future__ import annotations

import sys
from typing import Any

from .. import dependencies
from ..gis.call import Call
from ..i18n import tr
from ..installer import Installer


def run(call: Call) -> dict[str, Any]:
    trouble, folder = dependencies.trouble(), dependencies.folder()
    for problem in trouble:
        call.say(tr("Found that {}.").format(problem))
    if trouble and not call.flag("CHECK_ONLY"):
        dependencies.deactivate()  # Plan around QGIS's own packages: the folder is about to be replaced.
        found = dependencies.versions()
        for name, module in dependencies.PACKAGES.items():
            if str(folder) in (getattr(sys.modules.get(module), "__file__", None) or ""):
                found[name] = None
        Installer(call.feedback.pushConsoleInfo, call.progress.advance).install(found, folder)
        call.say(tr("The packages were installed in {}.").format(folder))
        trouble = dependencies.trouble()
        if trouble:
            call.warn(tr("Restart QGIS to use them: an older version was already loaded."))
    if not trouble:
        listed = ", ".join(f"{name} {version}" for name, version in dependencies.versions().items())
        call.say(tr("Spatial Conformal is ready to use ({}).").format(listed))
    return {"READY": not trouble, "FOLDER": str(folder)}
