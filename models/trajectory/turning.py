"""What a unit holds while it turns round between two journeys."""

from collections.abc import Collection

from railopt.models.railway.route import Route

# By each block use of the first journey that is kept: the second's use of that block, if it starts
# in it. Uses are counted along their own route.
KeptUses = dict[int, int | None]


def kept_uses(feeder: Route, follower: Route, blocks: Collection[int] | None) -> KeptUses:
    """Of these `blocks`, or else of all, those that the first journey still holds at its end."""
    starting = {use.block: at for at, use in enumerate(follower.blocks) if use.enter_m == 0}
    return {
        at: starting.get(use.block)
        for at, use in enumerate(feeder.blocks)
        if use.clear_m == feeder.length_m and (blocks is None or use.block in blocks)
    }
