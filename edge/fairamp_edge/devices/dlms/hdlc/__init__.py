"""HDLC as DLMS uses it (IEC 62056-46): the gateway polls, and one frame is in flight at a time."""
