"""Windows's rule for open files, from Linux's list of them."""

import os


def as_on_windows(replace):
    """Return a form of ``os.replace`` that refuses any file which this process has open."""

    def guarded(source, target):
        opened = {os.path.realpath(f"/proc/self/fd/{handle}") for handle in os.listdir("/proc/self/fd")}
        if {os.path.realpath(source), os.path.realpath(target)} & opened:
            raise PermissionError(13, "Used by another process")
        replace(source, target)

    return guarded
