"""Taking up the saved state at a start, on this boot's clock."""

from collections.abc import Iterator
from random import Random

from msgspec.structs import replace

from fairamp_edge.config import GatewaySettings
from fairamp_edge.core.effects import Host
from fairamp_edge.core.limiter import LimiterOutput
from fairamp_edge.enforcement.dark_time import after_reboot
from fairamp_edge.storage.saved import Recovered, Saved, SavedHome
from fairamp_shared.wire import Fault

# After a reboot, how long a dark home waits for word that it should stay so, before its random restore.
BOOT_WAIT_S = 10.0


def resumed_state(recovered: Recovered, settings: GatewaySettings, host: Host, random: Random) -> Saved:
    saved = recovered.saved
    if recovered.is_lost:
        # Nothing shows who turned off a switch that is off, so none is turned on.
        homes = {meter.id: SavedHome(left_off=tuple(meter.switches)) for meter in settings.meters}
        return Saved(homes=homes)
    now_s = host.monotonic_s()
    if saved.boot_id == host.boot_id and saved.saved_s <= now_s:
        return saved
    # How long the power was off is unknown, so timers go on from where they were saved.
    shift_s = now_s - saved.saved_s
    homes = {}
    for meter, home in saved.homes.items():
        state = home.state.shifted(shift_s)
        if state.supply.dark:
            wait_s = BOOT_WAIT_S + random.uniform(0, settings.enforcement.restore_s)
            state = replace(state, restore_s=now_s + wait_s)
        homes[meter] = replace(home, state=state, dark_time=after_reboot(home.dark_time))
    return replace(saved, offset_ms=None, caps_end_s=saved.caps_end_s + shift_s, homes=homes)


def damage_fault(recovered: Recovered) -> Fault | None:
    if not recovered.damage:
        return None
    if recovered.is_lost:
        outcome = "what the agent had switched off is not known, so whatever is off stays off"
    else:
        outcome = "what the agent had switched off is known from the other copy"
    return Fault("state_unreadable", f"{outcome}: {'; '.join(recovered.damage)}")


def unconfigured_switch_faults(saved: Saved, settings: GatewaySettings) -> Iterator[Fault]:
    configured = {meter.id: {*meter.switches} for meter in settings.meters}
    for meter, home in saved.homes.items():
        known = {LimiterOutput.name, *configured.get(meter, ())}
        if names := [name for name in home.held if name not in known]:
            detail = f"{', '.join(names)}: left off, and no longer in the configuration; switch on by hand"
            yield Fault("switched_off", detail, meter)
