"""What a column's name says about it, in several languages. Its contents say the rest."""

import re
import unicodedata
from functools import lru_cache

from irs_testbed.logs.cells import power_unit, tidy


def _any_of(starts: str, whole: str = "") -> re.Pattern[str]:
    words = [w if not w.isascii() else rf"(?<![a-z]){w}" for w in _plain(starts).split()]
    return re.compile("|".join([*words, *(rf"(?<![a-z]){w}(?![a-z])" for w in whole.split())]))


def _plain(text: str) -> str:
    """In lower case, without accents, and with a space between words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z](?!m?$|FS|[mz]\b))|_", " ", text)
    letters = unicodedata.normalize("NFKD", spaced.lower().replace("ł", "l"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


_CLUES = {
    "pattern": _any_of(
        "pattern patern config codeword codebook mask bitmap beam muster konfig wzor motif patr "
        "padr schema desen kuvio vzor шаблон паттерн конфиг 图案 码字 码本 配置 模式 パターン 패턴",
        "hex cfg conf pat state",
    ),
    "steering": _any_of("beam steer desired"),
    "label": _any_of("name nazwa nom label desc opis numer number nummer", "id no nr n key code"),
    "power": _any_of(
        "power pwr pow rss rsrp level leistung empfangs pegel poziom puissance potenc potenz "
        "vermogen niveau nivel livello vykon 功率 电平 電力 전력 мощность уровень",
        "moc p prx pr guc teho",
    ),
    "reading": _any_of(
        "result wynik ergebnis mess measur mesur medi[dc] misur pomiar reading value wert wartosc "
        "valeur valor mean average avg sredni mittel mag logmag amplitud signal receiv trace",
        r"s\d\d",
    ),
    # Says something about the received power without being it.
    "beside": _any_of(
        "noise floor rausch szum bruit ruido dev median predict expect model simul best baseline "
        "threshold offset atten delta diff target volt",
        r"min max peak ref reference set gain loss snr sinr s(\d)\1",
    ),
    # Follows from the readings, or from the link.
    "quality": _any_of(
        "std sigma varian err through latenc accept improv",
        r"sd var(?!\d) ber bler evm cqi mcs rsrq",
    ),
    "loss": _any_of("loss pathloss dampf tlumien"),
    "radio": _any_of("gnb", "tx rx ue bs"),
    "transmitter": _any_of(
        "transmit sende nadaj source generato generateu emis 发射", "tx ptx pt gen"
    ),
    "angle": _any_of(
        "angle angul angol azim azym elev elew theta winkel hoek rotat θ φ 角 угол °$",
        "phi deg az el kat",
    ),
    "setting": _any_of(
        "dist abstand entfern odleg posi "
        "pozyc polari polary height hohe wysok hauteur altitud altur locat place miejsc punkt "
        "standort scenari latitud longitud atten 位置 距离",
        "pos ort lat lon x y z site room lieu lugar",
    ),
    "frequency": _any_of("freq frecu frekw czest carrier 频率 周波数 частот", "f fc [kmg]?hz"),
    "time": _any_of(
        "time date zeit datum czas godzin heure tiempo hora fecha elapsed duration clock epoch "
        "uhr 时间 время",
        "t ts ms sec",
    ),
    "sensor": _any_of("temp humid feucht wilgot pressure batter °c 温度 температур"),
    "tally": _any_of(
        "index iter step count unnamed sweep note comment remark method algori stage status "
        "generation batch",
        "i k n nr no id idx lp run ok",
    ),
    "repeat": _any_of("repe[at] wiederhol powtorz trial sample round", "pass rep"),
    "real": _any_of("real ^i$", "re"),
    "imaginary": _any_of("imag ^q$", "im"),
    "file": _any_of("file plik datei fichier archivo"),
    "phase": _any_of(r"phase faza fase s\d\d[^a-z0-9]*(?:deg|ang|arg)"),
    "receiver": re.compile(r"^(receivers?|rx|user|ue|antenna|channel)( ?(id|name|number|no))?$"),
}
_IMPLIED = {"angle": "setting", "steering": "pattern", "quality": "beside", "repeat": "tally"}
SUMMARY = re.compile(
    r"(?i)\s*(total|sum(me|a)?|mean|avg|average|median|mittelwert|m(in|ax)(imum)?|std):?\s*"
)
_DECIBELS = re.compile(r"(?i:db(?:m|fs|w))(?![a-z])|(?<=[a-z])(?:mW|dB)$")
_SPLIT_WATTS = re.compile(r"(?i)(?<![^\W_])([munµμ]|milli)[ _-](w|watts?)(?![^\W_])")
_WORD = re.compile(r"[^\W_]+")


@lru_cache(maxsize=4096)
def name_clues(name: str) -> frozenset[str]:
    name = tidy(name[:200])
    plain = _plain(re.sub(r"(?<=[kMG])Hz", "hz", name))
    clues = {clue for clue, words in _CLUES.items() if words.search(plain)}
    if unit := split_unit(name)[1]:
        clues.add("reading" if unit == "dB" else "power")
    clues |= {wider for clue, wider in _IMPLIED.items() if clue in clues}
    if "steering" in clues:  # the angle that a pattern is meant for is no condition
        clues.discard("setting")
    if clues & {"sensor", "phase"}:
        clues.discard("setting")
    if clues & {"pattern", "setting", "frequency", "transmitter"}:
        clues -= {"tally", "label"}
    return frozenset(clues)


def split_unit(name: str) -> tuple[str, str | None]:
    """`Power (dBm)` to `Power` and `dBm`. The last unit counts: `w` is also Polish for "in"."""
    name = _SPLIT_WATTS.sub(r"\1\2", name)
    found = [*_DECIBELS.finditer(name), *(w for w in _WORD.finditer(name) if power_unit(w[0]))]
    if not found or name.strip().lower() == "w":
        return name, None
    last = max(found, key=lambda match: match.end())
    before = name[: last.start()].rstrip(" _/,([").removesuffix(" in").removesuffix(" w")
    return (before + name[last.end() :].lstrip(")]")).strip(" _"), power_unit(last[0])
