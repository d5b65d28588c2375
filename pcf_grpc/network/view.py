"""A replica's copy of the network's state, and what it comes to for a PDU session or a UE."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pcf.store.v1.access_pb2 import AmfAssociation
from pcf.store.v1.network_pb2 import NetworkInputs
from pcf.store.v1.subscriber_pb2 import SmAssociation, Subscriber
from pcf_grpc.exposure.filters import Interest, services_of
from pcf_grpc.policy import Policy
from pcf_grpc.policy.access import allowed_slices
from pcf_grpc.policy.identifiers import slice_text
from pcf_grpc.policy.ursp_bookings import Booking


@dataclass(frozen=True, slots=True)
class NetworkView:
    generation: int = 0
    # By the key of the subscription's record.
    interests: Mapping[str, Interest] = field(default_factory=dict)
    # By slice.
    loads: Mapping[str, int] = field(default_factory=dict)
    bookings: Sequence[Booking] = ()

    def levels_for(self, policy: Policy, association: AmfAssociation) -> list[str]:
        """Those that an allowed slice has reached. A UE policy association is not told the UE's
        slices, so there any slice counts."""
        if not self.loads:
            return []
        slices = allowed_slices(association.am) if association.HasField("am") else self.loads
        return sorted(
            {name for each in slices for name in levels_reached(policy, each, self.loads)}
        )

    def update_inputs(
        self, policy: Policy, subscriber: Subscriber, association: SmAssociation
    ) -> bool:
        """Writes into the PDU session what its decision depends on. False if nothing changed."""
        state = association.policy_state
        if not (self.interests or self.loads or state.HasField("network")):
            return False
        held = state.network
        if held.generation > self.generation:
            # Another replica has seen a change that this one is about to.
            return False
        context = association.context
        triggers = {
            trigger
            for interest in self.interests.values()
            if interest.covers(context, lambda: services_of(subscriber, association))
            for trigger in interest.triggers
        }
        levels = levels_reached(policy, slice_text(context.slice_info), self.loads)
        if triggers == set(held.triggers) and levels == list(held.load_levels):
            return False
        state.ClearField("network")
        if triggers or levels:
            state.network.CopyFrom(
                NetworkInputs(
                    generation=self.generation, triggers=sorted(triggers), load_levels=levels
                )
            )
        return True


def levels_reached(policy: Policy, slice_name: str, loads: Mapping[str, int]) -> list[str]:
    load = loads.get(slice_name, 0)
    return sorted(
        name
        for name, level in policy.document.load_levels.items()
        if load >= level.at_least and slice_name in level.slice
    )


# With no subscription, no NWDAF and no booking.
QUIET = NetworkView()
