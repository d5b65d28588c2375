"""Whether a UE's location is in an area."""

from pcf.v1.location_pb2 import GlobalRanNodeId, N3gaLocation, Ncgi, PresenceInfo, UserLocation

_NR_CELL_ID_BITS = 36


def is_in_area(location: UserLocation, area: PresenceInfo) -> bool:
    nr, eutra = location.nr_location, location.eutra_location
    tracking_areas = (nr.tai, eutra.tai, location.n3ga_location.n3gpp_tai)
    return (
        any(
            tai.plmn_id == here.plmn_id and _same_number(tai.tac, here.tac)
            for tai in area.tracking_area_list
            for here in tracking_areas
        )
        or any(
            cell.plmn_id == nr.ncgi.plmn_id and _same_number(cell.nr_cell_id, nr.ncgi.nr_cell_id)
            for cell in area.ncgi_list
        )
        or any(
            cell.plmn_id == eutra.ecgi.plmn_id
            and _same_number(cell.eutra_cell_id, eutra.ecgi.eutra_cell_id)
            for cell in area.ecgi_list
        )
        or any(
            node == eutra.global_ngenb_id
            or _serves(node, nr.ncgi)
            or _is_gateway(node, location.n3ga_location)
            for node in area.global_ran_node_id_list
        )
    )


def _serves(node: GlobalRanNodeId, cell: Ncgi) -> bool:
    """A cell's identity begins with that of its gNB (TS 38.413 9.3.1.6)."""
    if not node.HasField("g_nb_id") or node.plmn_id != cell.plmn_id:
        return False
    gnb = int(cell.nr_cell_id, 16) >> (_NR_CELL_ID_BITS - node.g_nb_id.bit_length)
    return gnb == int(node.g_nb_id.gnb_value, 16)


def _is_gateway(node: GlobalRanNodeId, location: N3gaLocation) -> bool:
    if not (node.n3_iwf_id and location.n3_iwf_id) or node.plmn_id != location.n3gpp_tai.plmn_id:
        return False
    return _same_number(node.n3_iwf_id, location.n3_iwf_id)


def _same_number(one: str, other: str) -> bool:
    return int(one, 16) == int(other, 16)
