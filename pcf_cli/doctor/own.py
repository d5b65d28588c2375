"""The PCF itself: whether it runs, and whether its API root leads to it."""

from collections.abc import AsyncIterator

from pcf_cli.doctor.examination import Examination, unreachable
from pcf_cli.doctor.findings import Finding
from pcf_cli.ports import reachable
from pcf_common.settings import Address
from pcf_common.settings.security import is_loopback
from sbi_adapter.outbound.neighbour import Service
from sbi_adapter.outbound.router import Hop
from sbi_adapter.transport.answer import NoAnswer
from sbi_adapter.transport.uri import Uri

_SM_POLICY_CONTROL = Service("PCF", "npcf-smpolicycontrol", "v1")


async def check_running(exam: Examination) -> AsyncIterator[Finding]:
    ops = reachable(exam.settings.ops)
    try:
        answer = await exam.get(Hop(Uri("http", *ops, "/readyz", ""), configured=True))
    except NoAnswer:
        yield Finding(
            "pcf",
            "failure",
            f"No PCF answers at {ops}, its ops address.",
            "Start it with pcf serve. Run this command on its host, with the same settings.",
        )
        return
    if answer.ok:
        yield Finding("pcf", "ok", "The PCF is running and ready.")
    else:
        reason = answer.body[:200].decode(errors="replace").strip()
        finding = f"The PCF is not ready ({reason}), so it does not register."
        yield Finding("pcf", "failure", finding, "See pcf status.")


async def is_this_product(exam: Examination, root: Hop) -> bool:
    """Asks for a version that does not exist, which needs no token. Raises NoAnswer."""
    answer = await exam.get(_under(root, f"/{_SM_POLICY_CONTROL.name}/v0"))
    detail = answer.json_object().get("detail")
    return answer.cause == "INVALID_API" and "is served in version" in str(detail)


async def check_api_root(exam: Examination) -> AsyncIterator[Finding]:
    root, settings = exam.root, exam.settings
    remedy = f"Start the PCF, and make api_root lead to its sbi, {settings.sbi}."
    try:
        is_ours = await is_this_product(exam, Hop(root, configured=True))
    except NoAnswer as error:
        effect = "The SMF and the AMF will not reach the PCF."
        yield unreachable("api_root", f"The PCF's address, {root},", error, effect, remedy)
        return
    registry = settings.nrf.api_root or settings.scp.api_root
    if not is_ours:
        yield Finding(
            "api_root",
            "failure",
            f"Another server answers at {root}, the address that this PCF gives out.",
            f"If it is the core's own PCF, stop it. {remedy}",
        )
    elif _is_loopback(root) and registry and not _is_loopback(Uri.parse(registry)):
        yield Finding(
            "api_root",
            "warning",
            f"The PCF gives out {root}, which no other host or container can reach, "
            f"and the core is at {registry}.",
            "Set sbi, and api_root if need be, to an address that the SMF and the AMF can reach.",
        )
    else:
        yield Finding("api_root", "ok", f"{root} leads to the PCF, from this host.")


async def check_own_tokens(exam: Examination) -> AsyncIterator[Finding]:
    """Whether the PCF takes a token that the NRF has issued, as a consumer's will be."""
    if not (exam.settings.security.sbi.tokens and exam.can_search):
        return
    # 0 is never an id.
    hop = _under(Hop(exam.root, configured=True), f"/{_SM_POLICY_CONTROL.name}/v1/sm-policies/0")
    try:
        token = await exam.neighbours.tokens.issued_for(_SM_POLICY_CONTROL)
        answer = await exam.get(hop, {"authorization": f"Bearer {token}"})
    except NoAnswer as error:
        finding = f"Whether the PCF takes the NRF's tokens could not be tried ({error})."
        yield Finding("sbi token", "warning", finding)
        return
    if answer.status in (401, 403):
        yield Finding(
            "sbi token",
            "failure",
            f"The PCF refuses a token from this NRF ({answer.json_object().get('detail')}), "
            "so it will refuse the SMF and the AMF.",
            "Check security.oauth2: keys must hold this NRF's certificate or public key.",
        )
    else:
        yield Finding("sbi token", "ok", "The PCF takes this NRF's tokens.")


def _under(root: Hop, path: str) -> Hop:
    return root._replace(uri=root.uri._replace(path=root.uri.path + path))


def _is_loopback(uri: Uri) -> bool:
    return is_loopback(Address(uri.host, uri.port_or_default))
