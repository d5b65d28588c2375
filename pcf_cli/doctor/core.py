"""Which core this is, and whether the settings suit it."""

import re
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import reduce

from pcf_cli.doctor.examination import Examination
from pcf_cli.doctor.findings import Finding, Result
from pcf_common.settings import Settings
from pcf_common.settings.cores import CORES, Conflict
from sbi_adapter.transport.answer import NoAnswer


async def check_core(exam: Examination) -> AsyncIterator[Finding]:
    named, seen = exam.settings.core, await _recognised(exam)
    exam.core_name = named or seen
    if seen and seen != named:
        state = f"core is {named}" if named else "core is not set"
        finding = f"The NRF looks like {CORES[seen].title}'s, but {state}."
        yield Finding("core", "warning", finding, f"Set core to {seen}, and restart the PCF.")
    elif named:
        yield Finding("core", "ok", f"The settings are for {CORES[named].title}.")
    else:
        finding = "core is not set, so the checks are for a core that does as 3GPP says."
        yield Finding("core", "note", finding, f"If it is one of {', '.join(CORES)}, set core.")
    if exam.core is None:
        return
    for conflict in exam.core.conflicts:
        if _applies(conflict, exam.settings):
            result: Result = "failure" if conflict.is_fatal else "warning"
            finding = f"This does not suit {exam.core.title}. {conflict.effect}"
            remedy = conflict.remedy if named else f"Set core to {seen}. {conflict.remedy}"
            yield Finding(conflict.setting.removesuffix(".enabled"), result, finding, remedy)


async def give_notes(exam: Examination) -> AsyncIterator[Finding]:
    for note in exam.core.notes if exam.core else ():
        yield Finding(note.name, "note", note.effect, note.remedy)


def _applies(conflict: Conflict, settings: Settings) -> bool:
    path = conflict.setting.split(".")
    # The section of a neighbour that is not used has no effect.
    in_use = path[-1] == "enabled" or getattr(getattr(settings, path[0]), "enabled", True)
    return bool(in_use and reduce(getattr, path, settings) == conflict.value)


async def _recognised(exam: Examination) -> str | None:
    heard = "\n".join(exam.heard)
    for name, core in CORES.items():
        if re.search(core.mark, heard):
            return name
    for name, core in CORES.items():
        if core.locality and exam.can_search and await _filters_by_locality(exam):
            return name
    return None


async def _filters_by_locality(exam: Examination) -> bool:
    """By TS 29.510, an NRF only puts the preferred ones first."""
    with suppress(NoAnswer):
        search = exam.neighbours.discovery.search
        anywhere, _ = await search("PCF", {})
        nowhere, _ = await search("PCF", {"preferred-locality": "pcf-doctor"})
        return bool(anywhere) and not nowhere
    return False
