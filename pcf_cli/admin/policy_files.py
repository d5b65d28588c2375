"""The policy commands that need no server."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pcf_cli.admin.explanations import show_explanation
from pcf_cli.terminal.errors import CommandError
from pcf_cli.terminal.output import counted, progress, say, show_json, show_table, warn
from pcf_common.printable import printable
from pcf_grpc.admin.unenforced.in_policy import Shortfall, profiles_named, shortfalls
from pcf_grpc.admin.unenforced.smf_gaps import SMF_GAPS
from pcf_grpc.policy import Policy, PolicyError, load_policy, starter_policy


@contextmanager
def reporting_mistakes() -> Iterator[None]:
    """Mistakes are shown as compilers show theirs, so that editors can jump to them."""
    try:
        yield
    except PolicyError as error:
        warn(*str(error).split("\n"))
        raise CommandError from None


def write_starter(file: Path) -> None:
    try:
        with file.open("x", encoding="utf-8") as new:
            new.write(starter_policy().text)
    except FileExistsError:
        raise CommandError(printable(f"{file} exists; name another file, or remove it")) from None
    except OSError as error:
        raise CommandError(printable(f"cannot write {file}: {error.strerror}")) from None
    say(f"wrote the starter policy to {file}")


def check(files: Sequence[Path], smf_profile: str, as_json: bool) -> None:
    mistakes, not_enforced = [], []
    for file in files:
        try:
            policy = _check_one(file)
        except PolicyError as error:
            mistakes += [{"file": error.name, **mistake._asdict()} for mistake in error.mistakes]
            if not as_json:
                warn(*str(error).split("\n"))
            continue
        found = _shortfalls(policy, smf_profile) if policy else []
        not_enforced += [{"file": str(file), **each._asdict()} for each in found]
        if not as_json:
            say(f"{file}: no mistakes")
            if policy:
                _warn_about(file, policy, found, is_smf_known=smf_profile != "auto")
    if as_json:
        show_json({"mistakes": mistakes, "not_enforced": not_enforced})
    if mistakes:
        raise CommandError


def _check_one(file: Path) -> Policy | None:
    """None for NAME.tests.yaml, which is checked as the test cases of NAME.yaml."""
    if (tested := _policy_beside(file)) is None:
        return load_policy(file)
    from pcf_grpc.admin.policy_tests import load_cases

    load_cases(file, load_policy(tested))
    return None


def _shortfalls(policy: Policy, smf_profile: str) -> list[Shortfall]:
    profiles = (profiles_named(policy) | {smf_profile}) & SMF_GAPS.keys()
    return sorted(each for profile in profiles for each in shortfalls(policy, profile))


def _warn_about(file: Path, policy: Policy, found: list[Shortfall], is_smf_known: bool) -> None:
    if policy.emergency.warning:
        warn(f"{file}: warning: {policy.emergency.warning}")
    for line, key, profile, reason in found:
        warn(f"{file}:{line}: warning: {key} is not enforced with profile {profile}: {reason}")
    if not (is_smf_known or found) and any(shortfalls(policy, each) for each in SMF_GAPS):
        warn(f"{file}: note: some SMFs do not enforce all of it; name your core with --core")


def _policy_beside(file: Path) -> Path | None:
    """NAME.yaml, if the file is NAME.tests.yaml."""
    name = file.stem.removesuffix(".tests")
    return file.with_name(name + file.suffix) if name != file.stem and file.suffix else None


def _cases_beside(file: Path) -> Path:
    cases = file.with_name(f"{file.stem}.tests{file.suffix}")
    if not cases.exists():
        raise CommandError(printable(f"there is no {cases}; write cases there, or name their file"))
    return cases


def run_tests(file: Path, cases_file: Path | None, smf_profile: str, as_json: bool) -> None:
    from pcf_grpc.admin.explanations import explanation_of
    from pcf_grpc.admin.policy_tests import load_cases, run_case

    if cases_file is None and (tested := _policy_beside(file)):
        file, cases_file = tested, file
    with reporting_mistakes():
        policy = load_policy(file)
        cases_file = cases_file or _cases_beside(file)
        cases = load_cases(cases_file, policy)
    failures = []
    with progress("cases", len(cases)) as advance:
        for done, case in enumerate(cases, 1):
            if not (result := run_case(policy, case, smf_profile)).passed:
                failures.append(result)
            advance(done)
    passed = len(cases) - len(failures)
    if as_json:
        failed = [
            {
                "name": failure.case.name,
                "line": failure.case.line,
                "differences": [difference._asdict() for difference in failure.differences],
            }
            for failure in failures
        ]
        show_json({"passed": passed, "failed": len(failed), "failures": failed})
    else:
        for failure in failures:
            say(f"{cases_file}:{failure.case.line}: failed: {failure.case.name}", "bold red")
            show_table(("Key", "Expected", "Actual"), failure.differences)
            show_explanation(explanation_of(failure.trace))
            say()
        say(f"{passed:,} of {counted(len(cases), 'case')} passed")
    if failures:
        raise CommandError
