"""Whether a van has the room and the skills for its orders. These kernels mutate nothing."""

from evrp_solver.kernels.jit import inline, shared
from evrp_solver.kernels.network import DEPOT, EPSILON, Nodes, Record, Records


@inline
def can_take(van: Record, site: Record) -> bool:
    """Whether the van could serve this order on a trip of its own."""
    fits = site.delivery_kg + site.pickup_kg <= van.capacity_kg + EPSILON
    fits &= abs(site.gain_l) <= van.capacity_l + EPSILON
    return bool(fits & (site.needs & ~van.skills == 0))


@shared
def goods_fit(sites: Records, van: Record, route: Nodes, gap: int, added: int) -> bool:
    """Whether volume and skills allow a route, with the node `added` after position `gap`.

    To judge the route as it is, add the depot at its end.
    """
    needs, loaded_l, gained_l, peak_l = 0, van.base_l, 0.0, 0.0
    for step in range(1, len(route) + 1):
        node = added
        if step != gap + 1:
            node = route[step - (step > gap)]
        site = sites[node]
        needs |= site.needs
        loaded_l -= min(site.gain_l, 0.0)
        gained_l += site.gain_l
        peak_l = max(peak_l, gained_l)
        if node == DEPOT:
            if loaded_l + peak_l > van.capacity_l + EPSILON:
                return False
            loaded_l = gained_l = peak_l = 0.0
    return bool(needs & ~van.skills == 0)
