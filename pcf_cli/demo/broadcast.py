"""The scene of a broadcast, from the AF's request to its end."""

from pcf_cli.demo.stage import Json, Stage

_CONTEXTS = "/npcf-mbspolicyauth/v1/contexts"
_MBS_POLICIES = "/npcf-mbspolicycontrol/v1/mbs-policies"
_SOURCE = "192.0.2.20"
_GROUP = "232.0.0.1"
_SSM = {"sourceIpAddr": {"ipv4Addr": _SOURCE}, "destIpAddr": {"ipv4Addr": _GROUP}}
_TMGI = {"mbsServiceId": "00A1B2", "plmnId": {"mcc": "001", "mnc": "01"}}


async def play(stage: Stage) -> None:
    stage.narrator.scene("A broadcast (TS 29.537)")
    scene = _Broadcast(stage)
    await scene.start()
    await scene.raise_quality()
    await scene.end()


class _Broadcast:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._narrator = stage.narrator
        self._context = ""
        self._association = ""

    async def start(self) -> None:
        self._narrator.step(f"The AF has 8 Mbps of video, with subtitles, authorized for {_GROUP}")
        components = {"1": _component(1, "VIDEO", "8 Mbps"), "2": _component(2, "TEXT", "64 Kbps")}
        request: Json = {
            "mbsSessionId": {"ssm": _SSM},
            "mbsServInfo": {"mbsMediaComps": components},
        }
        self._context = (await self._stage.call("AF", "POST", _CONTEXTS, request, expect=201)).path

        self._narrator.step("The MB-SMF gives the session a TMGI, and fetches its policy")
        request = {"mbsSessionId": {"ssm": _SSM, "tmgi": _TMGI}}
        reply = await self._stage.call("MB-SMF", "POST", _MBS_POLICIES, request, expect=201)
        self._association, decision = reply.path, reply.body["mbsPolicies"]
        rows = [_row(rule, decision) for rule in decision["mbsPccRules"].values()]
        self._narrator.table(("MBS rule", "To", "5QI", "Guaranteed", "Maximum"), rows)
        self._narrator.confirm(
            "The video gets 5QI 2 and a guarantee; the subtitles get 5QI 9",
            [row[2:4] for row in rows],
            [("2", "8 Mbps"), ("9", "-")],
        )

    async def raise_quality(self) -> None:
        self._narrator.step("The AF asks for 80 Mbps, and settles for what it is offered")
        refusal = await self._ask_for("80 Mbps", expect=403)
        offer = refusal["accMbsServInfo"]["1"]["mbsMediaInfo"]["maxReqMbsBwDl"]
        self._narrator.confirm("The refusal offers the policy's ceiling: 50 Mbps", offer, "50 Mbps")
        context = await self._ask_for(offer, expect=200)
        self._narrator.confirm(
            "The AF is told that the MB-SMF must ask again", context.get("contactPcfInd"), True
        )
        update = {"mbsPcrts": ["MBS_SESSION_UPDATE"]}
        path = self._association + "/update"
        reply = await self._stage.call("MB-SMF", "POST", path, update, expect=200)
        change = reply.body["mbsPolicies"]
        self._narrator.confirm(
            "It gets only what changed: the video's QoS, with 50 Mbps guaranteed",
            (list(change), [qos["gbrDl"] for qos in change["mbsQosDecs"].values()]),
            (["mbsQosDecs"], ["50 Mbps"]),
        )

    async def end(self) -> None:
        self._narrator.step("The broadcast ends")
        await self._stage.call("AF", "DELETE", self._context, expect=204)
        await self._stage.call("MB-SMF", "DELETE", self._association, expect=204)

    async def _ask_for(self, rate: str, expect: int) -> Json:
        patch = {"mbsServInfo": {"mbsMediaComps": {"1": _component(1, "VIDEO", rate)}}}
        return (await self._stage.call("AF", "PATCH", self._context, patch, expect=expect)).body


def _component(number: int, media_type: str, rate: str) -> Json:
    return {
        "mbsMedCompNum": number,
        "mbsFlowDescs": [f"permit out 17 from {_SOURCE} to {_GROUP} {5002 + 2 * number}"],
        "mbsMediaInfo": {"mbsMedType": media_type, "maxReqMbsBwDl": rate},
    }


def _row(rule: Json, decision: Json) -> tuple[str, ...]:
    qos = decision["mbsQosDecs"][rule["refMbsQosDec"][0]]
    destination = rule["mbsDlIpFlowInfo"][0].partition(" to ")[2]
    return rule["mbsPccRuleId"], destination, str(qos["5qi"]), qos.get("gbrDl", "-"), qos["mbrDl"]
