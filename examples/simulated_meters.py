"""Four homes behind one Modbus TCP port, to try a gateway without hardware. See docs/tutorial.md.

Each has an SDM120 meter, with its supply relay at coil 0 and a warning line at coil 1. Nobody in them heeds a
warning. The first has a water heater, which coil 2 switches.
"""

import argparse
import asyncio
import contextlib

from fairamp_simulators.meters.meter import SimulatedMeter
from fairamp_simulators.meters.modbus_server import ModbusServer

LOADS_A = {1: 8.0, 2: 18.0, 3: 12.0, 4: 6.0}
WATER_HEATER_A = 13.0


def describe(meter: SimulatedMeter) -> str:
    if not meter.relay_closed:
        return "dark"
    return f"{sum(meter.current_a):.0f} A" + (", warned" if meter.warning_on else "")


async def serve(port: int) -> None:
    meters = {device_id: SimulatedMeter() for device_id in LOADS_A}
    for device_id, meter in meters.items():
        meter.set_load(LOADS_A[device_id], [WATER_HEATER_A] if device_id == 1 else [])
    async with ModbusServer(meters, "sdm120", port) as server:
        print(f"Modbus TCP on {server.address}. Ctrl-C stops it.", flush=True)
        shown = ""
        while True:
            line = "   ".join(f"device {number}: {describe(meter):13}" for number, meter in meters.items())
            if line != shown:
                print(line.rstrip(), flush=True)
                shown = line
            await asyncio.sleep(0.2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=5020, help="default: 5020")
    with contextlib.suppress(KeyboardInterrupt):
        try:
            asyncio.run(serve(parser.parse_args().port))
        except (OSError, OverflowError) as error:
            parser.error(f"cannot listen: {error}; choose another --port")
