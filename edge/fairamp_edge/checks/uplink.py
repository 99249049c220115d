"""Does the broker let the gateway in, and does a backend answer?"""

import asyncio
import contextlib
import secrets
import time

import aiomqtt

from fairamp_edge.agent.link import subscribe
from fairamp_edge.checks.finding import Finding
from fairamp_shared import codec, mqtt, topics
from fairamp_shared.errors import InputError
from fairamp_shared.topics import Channel
from fairamp_shared.wire import TimeReply, TimeRequest

_CLOCK_TOLERANCE_S = 60
_REMEDIES = {
    "not yet valid": "set this machine's clock",
    "expired": "check this machine's clock, and then the dates of the broker's certificate and of this one",
    "mismatch": 'set "host" to a name that is in the broker\'s certificate',
    "certificate verify failed": '"ca_file" is not the authority that signed the broker\'s certificate',
    "wrong version number": 'this port has no TLS; check "port"',
    "not authorized": "check the password or the certificate, and that the gateway is enrolled",
    "bad user name": 'check "username" and "password"',
    "does not let": "check that the gateway's id is the name under which it logs in",
    "connection refused": 'nothing listens there; check "host" and "port", and that the broker is running',
    "name or service": 'check "host", and this machine\'s DNS',
    "name resolution": 'check "host", and this machine\'s DNS',
}
_ANY_REMEDY = (
    "check the address, the firewall, whether the port needs TLS, and that the certificate is accepted"
)


async def check_uplink(broker: mqtt.BrokerSettings, gateway: str, wait_s: float) -> list[Finding]:
    findings = []
    try:
        async with _client(broker, gateway, wait_s) as client:
            await subscribe(client, topics.downlinks(gateway))
            findings.append(Finding("broker", "ok", _connected(broker)))
            findings += await _check_backend(client, gateway, wait_s)
    except (aiomqtt.MqttError, InputError, OSError, UnicodeError) as error:
        return [_refused("broker", broker, error)]
    return findings


async def check_home_broker(broker: mqtt.BrokerSettings, gateway: str, wait_s: float) -> Finding:
    try:
        async with _client(broker, gateway, wait_s):
            return Finding("home broker", "ok", _connected(broker))
    except (aiomqtt.MqttError, InputError, OSError, UnicodeError) as error:
        return _refused("home broker", broker, error)


def _client(broker: mqtt.BrokerSettings, gateway: str, wait_s: float) -> aiomqtt.Client:
    # Under the agent's own client id, this would throw a running agent off the broker.
    client = mqtt.client(broker, f"{gateway}-check-{secrets.token_hex(3)}")
    client.timeout = wait_s
    return client


def _connected(broker: mqtt.BrokerSettings) -> str:
    return f"connected to {broker.host}:{broker.port}" + (" over TLS" if broker.ca_file else "")


def _refused(check: str, broker: mqtt.BrokerSettings, error: Exception) -> Finding:
    remedy = next((text for sign, text in _REMEDIES.items() if sign in str(error).lower()), _ANY_REMEDY)
    return Finding(check, "failed", f"{broker.host}:{broker.port}: {error}; {remedy}")


async def _check_backend(client: aiomqtt.Client, gateway: str, wait_s: float) -> list[Finding]:
    request = TimeRequest(secrets.token_hex(8))
    asked_s = time.time()
    await client.publish(topics.topic(gateway, Channel.TIME_REQUEST), codec.encode(request), qos=1)
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(wait_s):
            async for message in client.messages:
                with contextlib.suppress(codec.MalformedError):
                    if (reply := codec.decode(message.payload, TimeReply)).nonce == request.nonce:
                        trip_s = time.time() - asked_s
                        answered = Finding("backend", "ok", f"answered in {trip_s * 1000:.0f} ms")
                        return [answered, _clock(asked_s + trip_s / 2 - reply.time_ms / 1000)]
    remedy = f'check that it is running on this broker, and that "{gateway}" is one of its gateways'
    return [Finding("backend", "failed", f"no answer within {wait_s:g} s; {remedy}")]


def _clock(ahead_s: float) -> Finding:
    difference = f"{abs(ahead_s):,.1f} s {'ahead of' if ahead_s >= 0 else 'behind'} the backend's"
    if abs(ahead_s) <= _CLOCK_TOLERANCE_S:
        return Finding("clock", "ok", difference)
    remedy = "caps and readings do not depend on it, but TLS does; run: timedatectl set-ntp true"
    return Finding("clock", "warning", f"{difference}; {remedy}")
