"""Makes one request to a neighbour on the core's behalf, and reports the outcome."""

import math
import time
from typing import NamedTuple

from pcf.v1 import notification_pb2 as pb
from pcf.v1.neighbour_pb2 import NeighbourCall
from pcf_common.settings import Settings
from pcf_common.settings.outbound import NeighbourSettings
from sbi_adapter.codec import Malformed
from sbi_adapter.core.failures import rejected, to_retry, unanswered
from sbi_adapter.identity.nf_instance import own_api_root
from sbi_adapter.neighbours import access_udr, amf, bdt_udr, bsf, chf, mbs_udr, nwdaf, udr
from sbi_adapter.neighbours.operations import Call, Declined, Operation
from sbi_adapter.nrf.clients import Neighbours
from sbi_adapter.outbound.cache import Cache, Lifetime
from sbi_adapter.outbound.neighbour import Neighbour
from sbi_adapter.tolerances import Tolerances
from sbi_adapter.transport.answer import NoAnswer

APIS = (udr.API, access_udr.API, bdt_udr.API, mbs_udr.API, bsf.API, chf.API, amf.API, nwdaf.API)

# A try ends this long before the core's deadline, so that the core learns why it failed.
_MARGIN_SECONDS = 0.05


class _Target(NamedTuple):
    operation: Operation
    settings: NeighbourSettings
    # None if this neighbour is not configured.
    neighbour: Neighbour | None


class Caller:
    def __init__(self, settings: Settings, neighbours: Neighbours, tolerances: Tolerances) -> None:
        self._tolerances = tolerances
        self._settings = settings
        self._own_roots = Cache[str](16)
        self._instance_id = neighbours.instance_id
        self._tokens = neighbours.tokens
        self._targets: dict[str, _Target] = {}
        for api in APIS:
            section: NeighbourSettings = getattr(settings, api.neighbour)
            neighbour = neighbours.get(api.service, section) if section.enabled else None
            for operation in api.operations:
                name = operation.request_type.DESCRIPTOR.full_name
                self._targets[name] = _Target(operation, section, neighbour)

    async def perform(self, notification: pb.Notification) -> pb.NotificationAnswer:
        asked = notification.neighbour_call
        target = self._targets.get(asked.request_type)
        if target is None:
            # During an upgrade the core may be newer than this adapter; another may make the call.
            return to_retry(f"this adapter does not know {asked.request_type}")
        if target.neighbour is None:
            return rejected("the adapter's settings name no such neighbour")
        latest = notification.deadline.ToNanoseconds() / 1e9 - _MARGIN_SECONDS
        if latest <= time.time():
            return to_retry("its deadline had passed")
        deadline = min(latest, time.time() + target.settings.timeout)
        toward = target.settings.api_root
        api_root = await self._own_roots.get(toward, lambda: self._own_root(toward))
        call = Call(
            target.neighbour,
            target.settings,
            api_root,
            self._instance_id,
            deadline,
            self._tokens.needed.is_set(),
            asked.earlier_uri,
            self._tolerances,
        )
        answer = await _try(call, target.operation, asked)
        answer.neighbour_result.CopyFrom(call.result)
        return answer

    async def _own_root(self, toward: str | None) -> tuple[str, Lifetime]:
        return str(await own_api_root(self._settings, toward)), Lifetime(60, math.inf)


async def _try(call: Call, operation: Operation, asked: NeighbourCall) -> pb.NotificationAnswer:
    try:
        if asked.delete_uri:
            await call.send("DELETE", asked.delete_uri, also=(404,))
        else:
            request = operation.request_type.FromString(asked.request)
            call.result.response = (await operation.perform(call, request)).SerializeToString()
    except Declined as error:
        answer = error.answer
        return (
            to_retry(str(error), answer.retry_after)
            if answer.is_transient
            else rejected(str(error))
        )
    except Malformed as error:
        return rejected(f"its answer cannot be used: {error.as_problem().detail}")
    except ValueError as error:
        return rejected(str(error))
    except NoAnswer as error:
        return unanswered(error)
    return pb.NotificationAnswer(outcome=pb.OUTCOME_ACCEPTED, detail=f"HTTP {call.result.status}")
