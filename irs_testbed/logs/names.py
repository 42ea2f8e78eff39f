"""What a column's name says about it, in the languages of the labs whose files we know."""

import re

from irs_testbed.logs.cells import power_unit, tidy


def _any_of(starts: str, whole: str = "") -> re.Pattern[str]:
    words = [*starts.split(), *(word + r"(?![a-z])" for word in whole.split())]
    return re.compile(rf"(?<![a-z])(?:{'|'.join(words)})")


_PATTERN = _any_of("pattern config codeword mask bitmap muster konfig wzor wzór motif patr", "hex")
_POWER = _any_of(
    "power pwr pow rss rsrp level leistung empfangs pegel poziom puissance potenc potenz "
    "功率 мощность",
    "moc p prx pr",
)
# Says something about the received power without being it, or belongs to the transmitter.
_BESIDE_POWER = _any_of(
    "transmit sende nadaj source generator noise floor rausch szum std dev sigma varian err "
    "predict expect model simul best baseline threshold offset atten delta diff target",
    "tx ptx pt gen sd var min max peak ref reference set gain loss",
)
_SETTING = _any_of(
    "angle azim elev theta freq winkel kąt kat częst czest dist abstand odleg position polari "
    "height location",
    "phi deg az pos hz khz mhz ghz",
)
_TRANSMITTER = _any_of("transmit sende generator", "tx ptx")
_RECEIVER = re.compile(r"(receiver|rx|user|ue|antenna|channel)( ?(id|name|number|no))?")
_BOOKKEEPING = _any_of(
    "time date zeit datum czas index iter step count temp phase unnamed elapsed duration",
    "n nr no id idx lp t",
)
_DECIBELS = re.compile(r"(?i:db(?:m|fs|w))(?![a-z])|(?<=[a-z])(?:mW|dB)$")
_SPLIT_WATTS = re.compile(r"(?i)(?<![^\W_])([munµμ]|milli)[ _-](w|watts?)(?![^\W_])")
_WORD = re.compile(r"[^\W_]+")


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", tidy(name)).lower()


def names_pattern(name: str) -> bool:
    return bool(_PATTERN.search(_spaced(name)))


def names_power(name: str) -> bool:
    return bool(_POWER.search(_spaced(name))) or split_unit(name)[1] not in (None, "dB")


def names_beside_power(name: str) -> bool:
    return bool(_BESIDE_POWER.search(_spaced(name)))


def names_setting(name: str) -> bool:
    """Something that changes the channel, so that one fit cannot span two values of it."""
    spaced = _spaced(name)
    return bool(_SETTING.search(spaced) or _TRANSMITTER.search(spaced) or names_receiver(name))


def names_receiver(name: str) -> bool:
    return bool(_RECEIVER.fullmatch(_spaced(name)))


def names_other_quantity(name: str) -> bool:
    return bool(_SETTING.search(_spaced(name)) or _BOOKKEEPING.search(_spaced(name)))


def split_unit(name: str) -> tuple[str, str | None]:
    """`Power (dBm)` to `Power` and `dBm`. The last unit counts: `w` is also Polish for "in"."""
    name = _SPLIT_WATTS.sub(r"\1\2", name)
    found = [*_DECIBELS.finditer(name), *(w for w in _WORD.finditer(name) if power_unit(w[0]))]
    if not found or name.strip().lower() == "w":
        return name, None
    last = max(found, key=lambda match: match.end())
    before = re.sub(r"(?: in| w)?[ _/,(\[]*$", "", name[: last.start()])
    return (before + name[last.end() :].lstrip(")]")).strip(" _"), power_unit(last[0])
