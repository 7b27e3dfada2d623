"""Stands in for zig.exe under Wine, by running the Linux build of the same release for Windows.

zig.exe locks its own cache with a form of NtLockFile that Wine (8 and 10) does not implement.
"""

import _winapi
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# Wine can start a Linux program but not wait for it, so the result comes back in files.
SCRIPT = 'to=$1; shift; "$@" >"$to/log" 2>&1; echo $? >"$to/draft"; mv "$to/draft" "$to/status"'


def main():
    command = [os.environ["LINUX_ZIG"], sys.argv[1], "-target", "x86_64-windows-gnu", *sys.argv[2:]]
    with tempfile.TemporaryDirectory(dir=f"Z:{os.environ['LINUX_TMP']}") as name:
        folder = Path(name)
        words = ["Z:/bin/sh", "-c", SCRIPT, "sh", folder.as_posix()[2:], *command]
        line = subprocess.list2cmdline(words)  # Popen would need a handle of the process
        _winapi.CreateProcess(None, line, None, None, False, 0, None, None, None)
        while not (folder / "status").exists():
            time.sleep(0.02)
        sys.stdout.buffer.write((folder / "log").read_bytes())
        return int((folder / "status").read_text())


sys.exit(main())
