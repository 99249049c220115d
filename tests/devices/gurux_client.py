"""gurux-dlms, set up as the driver is."""

from gurux_dlms.enums import Authentication, Conformance, InterfaceType, Security
from gurux_dlms.secure import GXDLMSSecureClient

from tests.devices.dlms_rig import KEYS

TITLE = b"FAM00001"
AUTHENTICATION = {
    "none": Authentication.NONE,
    "password": Authentication.LOW,
    "encrypted": Authentication.HIGH_GMAC,
}


def gurux(security, interface=InterfaceType.WRAPPER, client_address=1, server_address=1):
    password = "12345678" if security == "password" else None
    client = GXDLMSSecureClient(
        True, client_address, server_address, AUTHENTICATION[security], password, interface
    )
    client.proposedConformance = (
        Conformance.GET | Conformance.SET | Conformance.ACTION | Conformance.MULTIPLE_REFERENCES
    )
    client.maxReceivePDUSize = 1024
    if security == "encrypted":
        cipher = client.ciphering
        cipher.security, cipher.systemTitle, cipher.invocationCounter = (
            Security.AUTHENTICATION_ENCRYPTION,
            TITLE,
            1,
        )
        cipher.blockCipherKey, cipher.authenticationKey = KEYS.encryption, KEYS.authentication
    return client
