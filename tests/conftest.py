import os
import platform
import re
import tempfile

# Before NumPy loads: idle BLAS threads spin, and slow the tests that run beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Workers inherit the variable, so one run shares one cache and never touches the user's.
if "OCGEN_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="ocgen-tests-")
    os.environ["OCGEN_CACHE"] = _cache.name


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Where all programs are meant to be installed, a test that lacks one fails."""
    report = yield
    if report.skipped and os.environ.get("OCGEN_TESTS_NEED_ALL") and _lacks_a_program(report):
        report.outcome, report.longrepr = "failed", f"{item.nodeid}: {report.longrepr[2]}"
    return report


def _lacks_a_program(report):
    programs = r"gcc|g\+\+|clang|make|objdump|nm|pkg-config|locales|Ipopt"
    reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else ""
    is_for_x86 = "aarch64" in reason and platform.machine() != "x86_64"
    return re.search(rf"\b({programs})", reason) and not is_for_x86
