"""The checks of `binloc check`, for a plugin's own tests."""

from typing import Any

from binloc._apps.checks import report as _report

__all__ = ["check_method"]


def check_method(method: Any, /, *, scenario: Any = None) -> None:
    """Raise `AssertionError`, with the cause and the fix, unless the method keeps binloc's contracts.

    `method` is a name, a `.py` path, a class, or an instance with the options to check. Estimators and
    planners are checked on short built-in cases, or on the first rounds of `scenario`.
    """
    __tracebackhide__ = True
    for built in _report.methods_meant(method, {}):
        report = _report.check(built, scenario)
        if report.faults:
            message = "\n".join([f"{report.title} does not keep the contracts.", *report.failures()])
            raise AssertionError(message) from report.faults[0][1].__cause__
