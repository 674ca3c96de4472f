"""Runs every check on a method, in each of its cases, and words the outcome."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from binloc._apps.checks.cases import chosen_case, default_cases, refusal
from binloc._apps.checks.estimators import EstimatorSubject
from binloc._apps.checks.faults import Fault
from binloc._apps.checks.fusion import FusionSubject
from binloc._apps.checks.models import ModelSubject
from binloc._apps.checks.planners import PlannerSubject
from binloc._apps.checks.repeats import Repeats, Subject, global_seed
from binloc._apps.checks.worlds import WorldSubject
from binloc._core.contracts import BinlocError, Method, option_specs, unknown_choice
from binloc._core.registry.registry import PLUGIN_KINDS, build_method, registry

_REPEAT_CHECKS = ("same_seed", "global_random", "state", "batch")


@dataclass
class Report:
    """`marks[case][check]` is ok or FAILED; a check that an earlier fault made pointless has no mark."""

    title: str
    marks: dict[str, dict[str, str]] = field(default_factory=dict)
    faults: list[tuple[str, Fault]] = field(default_factory=list)
    refusals: dict[str, str] = field(default_factory=dict)

    def failures(self) -> list[str]:
        """One line for each failed check, with what was seen in the first case that failed it."""
        lines = []
        for check in dict.fromkeys(fault.check for _, fault in self.faults):
            cases, faults = zip(*(pair for pair in self.faults if pair[1].check == check), strict=True)
            only_3d = set(cases) == {"3-D"} and "2-D" in self.marks
            hint = " If it is meant for the plane alone, set dimensions = (2,) on the class." if only_3d else ""
            lines.append(f"FAILED {check} [{'; '.join(dict.fromkeys(cases))}]: {faults[0]}{hint}")
        return lines

    def __str__(self) -> str:
        checks = dict.fromkeys(check for marks in self.marks.values() for check in marks)
        rows = [["", *self.marks]] + [[c, *(marks.get(c, "-") for marks in self.marks.values())] for c in checks]
        table = [f"  {name:<18}" + "".join(f"{cell:<14}" for cell in cells).rstrip() for name, *cells in rows]
        skipped = [f"Not applicable [{case}]: {reason}" for case, reason in self.refusals.items()]
        verdict = f"{self.title} {'does not keep' if self.faults else 'keeps'} the contracts."
        return "\n".join([self.title, *(table if checks else []), *skipped, *self.failures(), verdict])


def methods_meant(choice: Any, options: Mapping[str, Any]) -> list[Method]:
    """The methods that a name, a `.py` path, a class or an instance stands for, built with `options`."""
    if isinstance(choice, Method):
        return [build_method(choice.kind, choice.replace(**options) if options else choice)]
    if inspect.isclass(choice) and issubclass(choice, Method):
        classes = [choice]
    elif isinstance(choice, str | Path) and str(choice).endswith(".py"):
        classes = registry().load_file(choice)
    elif isinstance(choice, str):
        kinds = [kind for kind in PLUGIN_KINDS if registry().is_claimed(kind, choice)]
        if not kinds:
            raise unknown_choice("method", choice, {name for kind in PLUGIN_KINDS for name in registry().entries(kind)})
        classes = [registry().entry(kind, choice).value for kind in kinds]
    else:
        raise BinlocError(f"Give a method's name, its .py file, its class or an instance, not {choice!r}.")
    return [_built(method, options) for method in classes]


def _built(method: type[Method], options: Mapping[str, Any]) -> Method:
    try:
        built: Method = build_method(
            method.kind, method if inspect.isabstract(method) else method.from_options(options)
        )
    except BinlocError:
        raise
    except Exception as error:
        raise BinlocError(f"{method.__name__} cannot be built from its options: {error!r}") from None
    return built


def check(method: Method, scenario: Any = None) -> Report:
    """A model is checked in each of its dimensions; an estimator or planner on `scenario` or the default cases."""
    report = Report(f"{method.kind} {type(method).name}")
    try:
        _require_sound_declarations(method)
    except Fault as fault:
        report.faults.append(("class", fault))
        return report
    with global_seed(0), warnings.catch_warnings(action="ignore"):
        for case, subject in _subjects(method, scenario, report).items():
            report.marks[case], faults = _run(subject)
            report.faults += [(case, fault) for fault in faults]
    if not report.marks:
        fix = "Name a scenario that it accepts, with --scenario or scenario=."
        report.faults.append(("all", Fault("runs", "It refused every case, so nothing was checked.", fix)))
    return report


def _require_sound_declarations(method: Method) -> None:
    claimed = method.dimensions
    if not (isinstance(claimed, tuple | list) and claimed and set(claimed) <= {2, 3}):
        raise Fault("declarations", f"dimensions is {claimed!r}.", "Set it to (2,), (3,) or (2, 3).")
    for name in getattr(method, "fitted", ()) if method.kind == "model" else ():
        if name not in option_specs(type(method)) or not isinstance(getattr(method, name), int | float):
            raise Fault("declarations", f"fitted names {name!r}.", "Set it to a tuple of names of numeric options.")


def _subjects(method: Method, scenario: Any, report: Report) -> dict[str, Subject]:
    if method.kind == "model":
        return {f"{dimension}-D": ModelSubject(method, dimension) for dimension in method.dimensions}
    if method.kind == "world":
        return {"first rounds": WorldSubject(method)}
    cases = default_cases(method) if scenario is None else {(world := chosen_case(scenario)).name: world}
    report.refusals = {name: reason for name, case in cases.items() if (reason := refusal(method, case))}
    subjects: dict[str, Any] = {"estimator": EstimatorSubject, "planner": PlannerSubject, "fusion": FusionSubject}
    return {name: subjects[method.kind](method, case) for name, case in cases.items() if name not in report.refusals}


def _run(subject: Subject) -> tuple[dict[str, str], list[Fault]]:
    marks: dict[str, str] = {}
    faults: list[Fault] = []

    def passes(name: str, step: Callable[[], None]) -> bool:
        try:
            step()
        except Fault as fault:
            faults.append(fault)
            marks[fault.check] = "FAILED"
            return False
        marks.setdefault(name, "ok")
        return True

    try:
        repeats = Repeats(subject)
    except Fault as fault:
        return {fault.check: "FAILED"}, [fault]
    marks |= dict.fromkeys(subject.basic_checks, "ok")
    # Once two plays of one trial differ, every later comparison would fail for that same reason.
    if all(passes(name, getattr(repeats, name)) for name in _REPEAT_CHECKS):
        for name, step in subject.further_checks().items():
            passes(name, step)
    return marks, faults
