"""How many SMS a text takes, by 3GPP TS 23.038 and 23.040."""

_BASIC = frozenset(
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
)
# Each takes two places.
_EXTENDED = frozenset("\f^{}\\[~]|€")
# Places in a lone SMS, and in each part of a longer one.
_SEVEN_BIT, _UCS2 = (160, 153), (70, 67)


def is_seven_bit(text: str) -> bool:
    return set(text) - _BASIC <= _EXTENDED


def sms_parts(text: str) -> int:
    if is_seven_bit(text):
        widths, (alone, in_a_part) = [1 + (letter in _EXTENDED) for letter in text], _SEVEN_BIT
    else:
        widths, (alone, in_a_part) = [1 + (letter > "\uffff") for letter in text], _UCS2
    if sum(widths) <= alone:
        return 1
    parts, used = 1, 0
    for width in widths:
        # No letter is split between two parts.
        parts, used = (parts + 1, width) if used + width > in_a_part else (parts, used + width)
    return parts


def shortened(text: str, ending: str, most_parts: int) -> str:
    """The text and its ending, less as much of the text as does not fit."""
    whole, text = text + ending, text[: most_parts * _SEVEN_BIT[0]]
    while sms_parts(whole) > most_parts and text:
        text = text[:-1]
        whole = f"{text}...{ending}"
    return whole
