"""A gateway's surroundings, as real servers: a broker, and one home behind a Modbus port."""

import asyncio
import contextlib
import threading
from types import SimpleNamespace

from fairamp_simulators.meters.meter import SimulatedMeter
from fairamp_simulators.meters.modbus_server import ModbusServer
from tests.support.mosquitto import mosquitto

CONFIG = """
gateway = "gw"
state_folder = "state"
poll_s = 0.2
report_s = 1
broker = {{ host = "127.0.0.1", port = {port} }}
enforcement = {{ inrush_s = 0, grace_s = 0.5, reclose_s = 600, restore_s = 0.5 }}

[[meters]]
id = "m0"
source = {{ type = "modbus", profile = "sdm120", tcp = "{address}" }}
relay = {{ type = "coil", address = 0 }}
"""


@contextlib.contextmanager
def running_site(folder):
    home, loop = SimulatedMeter(), asyncio.new_event_loop()
    home.set_load(15)
    modbus = ModbusServer({1: home})
    loop.run_until_complete(modbus.start())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    with mosquitto(folder) as broker:
        config = folder / "gateway.toml"
        config.write_text(CONFIG.format(port=broker.port, address=modbus.address))
        yield SimpleNamespace(home=home, broker=broker, config=config)
    asyncio.run_coroutine_threadsafe(modbus.stop(), loop).result(60)
    loop.call_soon_threadsafe(loop.stop)
    thread.join(60)
    loop.close()
