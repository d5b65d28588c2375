"""`pcf policy diff`: reads every page of the core's answer, and groups equal changes."""

from dataclasses import asdict, dataclass, field

from pcf.v1.admin_pb2_grpc import AdminServiceStub
from pcf.v1.admin_policy_pb2 import DiffPolicyRequest, PolicyFile, SessionChange
from pcf_cli.admin.channel import TIMEOUT
from pcf_cli.admin.sessions import noun_for
from pcf_cli.terminal.output import counted, progress, say, show_json

_SAMPLES = 3
_GROUPS_SHOWN = 25
# Bounds memory: every session may get a different change, as app sessions' rules do.
_GROUPS_KEPT = 10_000
_ENDS = ("session", "live", "ended")


@dataclass
class Group:
    """The sessions that would see one and the same change."""

    type: str
    name: str
    before: str
    after: str
    not_enforced: tuple[str, ...]
    sessions: int = 0
    samples: list[dict[str, str]] = field(default_factory=list)


@dataclass
class Tally:
    examined: int = 0
    changed: int = 0
    notified: int = 0
    ended: int = 0
    # Sessions with a change that their peer does not enforce. The other counts leave those out.
    not_enforced: int = 0
    groups: dict[tuple[str, str, str, str, tuple[str, ...]], Group] = field(default_factory=dict)

    def add(self, change: SessionChange) -> None:
        session = change.session
        values = [(one.name, one.before, one.after, (*one.not_enforced,)) for one in change.values]
        if change.ends:
            values = [(*_ENDS, (*change.not_enforced,))]
        are_idle = [bool(reasons) for *_, reasons in values]
        self.not_enforced += any(are_idle)
        if not (are_idle and all(are_idle)):
            self.changed += 1
            self.notified += change.notified
            self.ended += change.ends
        for value in values:
            key = (session.type, *value)
            if key in self.groups or len(self.groups) < _GROUPS_KEPT:
                group = self.groups.setdefault(key, Group(*key))
                group.sessions += 1
                if len(group.samples) < _SAMPLES:
                    group.samples.append({"id": session.id, "owner": session.owner})


def show_diff(admin: AdminServiceStub, file: PolicyFile, as_json: bool) -> None:
    tally = _tally(admin, file)
    groups = sorted(tally.groups.values(), key=lambda group: -group.sessions)
    if as_json:
        show_json(
            {
                "sessions_examined": tally.examined,
                "sessions_changed": tally.changed,
                "sessions_notified": tally.notified,
                "sessions_ended": tally.ended,
                "sessions_not_enforced": tally.not_enforced,
                "changes": [asdict(group) for group in groups],
            }
        )
        return
    ended = f"; {tally.ended:,} of them would be ended" if tally.ended else ""
    say(f"{tally.changed:,} of {counted(tally.examined, 'live session')} would change{ended}")
    if unnotified := tally.changed - tally.notified:
        say(f"{unnotified:,} cannot be notified, and would change at their peer's next request")
    if tally.not_enforced:
        say(f"{tally.not_enforced:,} would have a change that their peer does not enforce")
    for group in groups[:_GROUPS_SHOWN]:
        _show_group(group)
    if len(groups) > _GROUPS_SHOWN:
        say(f"\nthese are the {_GROUPS_SHOWN} commonest; --json gives the others")


def _show_group(group: Group) -> None:
    sessions = counted(group.sessions, noun_for(group.type))
    if (group.name, group.before, group.after) == _ENDS:
        fate = "asked to end" if group.not_enforced else "ended"
        say(f"\n{sessions} would be {fate}", "bold red")
    else:
        say(f"\n{group.name}, in {sessions}", "bold")
        _show_lines(_lines(group.before), _lines(group.after))
    for reason in group.not_enforced:
        say(f"  not enforced: {reason}", "yellow")
    for sample in group.samples:
        say(f"  e.g. {sample['owner']} (id {sample['id']})", "dim")


def _lines(text: str) -> list[str]:
    """Not `splitlines`, which would also split at what a peer's text holds, such as a return."""
    return text.split("\n") if text else []


def _show_lines(before: list[str], after: list[str]) -> None:
    for line in before:
        if line not in after:
            say(f"  - {line}", "red")
    for line in after:
        if line in before:
            say(f"    {line}")
        else:
            say(f"  + {line}", "green")


def _tally(admin: AdminServiceStub, file: PolicyFile) -> Tally:
    tally, request = Tally(), DiffPolicyRequest(file=file)
    total = 0
    with progress("sessions examined") as advance:
        while True:
            page = admin.DiffPolicy(request, timeout=TIMEOUT)
            tally.examined += page.sessions_examined
            for change in page.changes:
                tally.add(change)
            total = total or page.sessions_total
            advance(tally.examined, total)
            if not page.next_page_token:
                return tally
            request.page_token = page.next_page_token
