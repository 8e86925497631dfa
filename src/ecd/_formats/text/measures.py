"""Units of measure, as headers spell them."""

import re
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize


class Kind(NamedTuple):
    """The power of each base quantity: MW, hours, MBtu of fuel, kg and currency."""

    mw: int = 0
    hours: int = 0
    fuel: int = 0
    mass: int = 0
    money: int = 0

    def times(self, other: "Kind", power: int = 1) -> "Kind":
        return Kind(*(a + power * b for a, b in zip(self, other, strict=True)))

    def per(self, other: "Kind") -> "Kind":
        return self.times(other, -1)


NUMBER, POWER, TIME, ENERGY = Kind(), Kind(mw=1), Kind(hours=1), Kind(mw=1, hours=1)
FUEL, MASS, MONEY = Kind(fuel=1), Kind(mass=1), Kind(money=1)


class Measure(NamedTuple):
    text: str
    size: float  # in the base quantities
    kind: Kind
    labels: tuple[tuple[str, str], ...] = ()  # such as ("mass", "lb"): what it counts in


GJ = 1 / 1.05505585262  # MBtu
POUND = 0.45359237  # kg
LABEL_SIZES = {"MBtu": 1.0, "GJ": GJ, "MWh of fuel": 3.6 * GJ}
LABEL_SIZES |= {"ton": 2000 * POUND, "t": 1000.0, "lb": POUND, "kg": 1.0}
POLLUTANT = r"co2[ -]?e?q?|so[2x]|no[2x]|pm ?(?:10|2\.?5)?|ch4|n2o|hg|co|vocs?|ghg|carbon"

# As in the power industry, MBtu is a million Btu.
_SPELLINGS: list[tuple[Kind, str, dict[str, float]]] = [
    (POWER, "", {"w watt": 1e-6, "kw kilowatt": 1e-3, "mw megawatt": 1, "gw gigawatt": 1e3}),
    (ENERGY, "", {"wh": 1e-6, "kwh": 1e-3, "mwh mwhr": 1, "gwh": 1e3, "twh": 1e6}),
    (TIME, "", {"s sec second": 1 / 3600, "min minute": 1 / 60, "h hr hour": 1, "d day": 24}),
    (TIME, "", {"yr year": 8760}),
    (FUEL, "MBtu", {"btu": 1e-6, "kbtu": 1e-3, "mbtu mmbtu dth": 1, "therm": 0.1}),
    (FUEL, "GJ", {"kj": 1e-6 * GJ, "mj": 1e-3 * GJ, "gj": GJ, "tj": 1e3 * GJ}),
    (FUEL, "GJ", {"kcal": 4.1868e-6 * GJ, "gcal": 4.1868 * GJ}),
    (FUEL, "MWh of fuel", {"mwhth": 3.6 * GJ, "kwhth": 3.6e-3 * GJ}),
    (MASS, "ton", {"ton shortton uston": 2000 * POUND}),
    (MASS, "t", {"t tonne metricton metrictonne": 1e3, "kt": 1e6}),
    (MASS, "lb", {"lb pound": POUND}),
    (MASS, "kg", {"kg kilogram": 1, "g gram": 1e-3}),
    (MONEY, "$", {"$ usd us$ dollar": 1, "k$": 1e3}),
    (MONEY, "€", {"€ eur euro": 1, "k€": 1e3}),
    (MONEY, "£", {"£ gbp": 1}),
    (MONEY, "", {"¢ ct cent": 0.01}),
    *((MONEY, code.upper(), {code: 1.0}) for code in ("aud", "cad", "chf", "cny", "inr", "rs")),
    *((MONEY, code.upper(), {code: 1.0}) for code in ("brl", "dkk", "jpy", "nok", "pln", "sek")),
    (NUMBER, "", {"% percent pct": 0.01, "1": 1}),
]
_LABELLED = {FUEL: "fuel", MASS: "mass", MONEY: "currency"}
_WORDS = {
    word: Measure(word, size, kind, ((_LABELLED[kind], label),) if label else ())
    for kind, label, sizes in _SPELLINGS
    for words, size in sizes.items()
    for word in words.split()
}
# Words that stand in brackets or beside a unit, and change no number.
_REMARK = re.compile(
    r"\b(?:actual|forecast|net|gross|summer|winter|total|average|avg|mean|optional|nameplate"
    r"|system|hourly|metered|measured|estimated|historical|day.ahead|real.time|hhv|in|of|fuel"
    r"|electric(?:al)?|nominal|real|(?:19|20)\d\d)\b"
)
_JOINED = (
    (r"\b(short|metric|us)[ _-]?(ton(?:ne)?s?)\b", r"\1\2"),
    (r"\b([km]wh)[ _,(-]*(?:of )?(?:th|thermal|fuel|t|heat|input|gas|primary|[hl]hv)\b", r"\1th"),
    (r"\b([kmg]wh?)[ _-]?(?:e|el|ac)\b", r"\1"),
    (r"\b(mega|kilo|giga)watt[ -]?hours?\b", lambda match: match[1][0] + "wh"),
    (r"\b(?:million|mm) btu\b", "mbtu"),
    (r"\b([kmg]) (wh?)\b", r"\1\2"),
    (r"^c(?=\s*/\s*kwh)", "ct"),
    (rf"(?:\b|(?<=[tgbs]))(?:{POLLUTANT})\b", " "),
    (r"\bper\b", "/"),
)
_BRACKETED = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]")
_OTHER_BRACKETS = str.maketrans("（）［］〔〕【】〈〉《》｛｝{}", "()" + "[]" * 7)
_TOKEN = re.compile(r"([a-z]*[$€£]|[a-z]+|[¢%]|1)(?:(?:\^|\*\*)?(-?[1-3]))?|(/)|[\s*·.()_-]+")


@lru_cache(maxsize=4096)
def parse_measure(text: str) -> Measure | None:
    """Everything after a stroke divides, as in $/MW²h. None unless all of it is understood."""
    plain = normalize("NFKC", text[:80]).casefold().replace("_", " ")
    for pattern, replacement in _JOINED:
        plain = re.sub(pattern, replacement, plain)
    plain = _REMARK.sub(" ", plain).strip(" ,")
    size, kind, sign, position, found = 1.0, NUMBER, 1, 0, False
    labels: list[tuple[str, str]] = []
    while position < len(plain):
        if not (token := _TOKEN.match(plain, position)):
            return None
        position, sign = token.end(), -1 if token[3] else sign
        if token[1]:
            if not (word := _WORDS.get(token[1]) or _WORDS.get(token[1].removesuffix("s"))):
                return None
            power, found = sign * int(token[2] or 1), True
            size, kind = size * word.size**power, kind.times(word.kind, power)
            labels += word.labels
    return Measure(text.strip(), size, kind, tuple(labels)) if found else None


class Heading(NamedTuple):
    stem: str
    measure: Measure | None = None
    unknown: str = ""  # what stands in a unit's place, and is not understood


def without_brackets(header: str) -> str:
    return _BRACKETED.sub(" ", header.translate(_OTHER_BRACKETS))


@lru_cache(maxsize=4096)
def split_heading(header: str) -> Heading:
    """A unit stands in brackets, or at the end, as in load_kW or Fuel Price $/MMBtu."""
    header, unknown = header[:200].translate(_OTHER_BRACKETS), ""
    stem = without_brackets(header).strip()
    for match in _BRACKETED.finditer(header):
        text = match[1] or match[2] or ""
        if measure := parse_measure(text):
            if measure.kind != NUMBER or measure.size != 1:
                return Heading(stem, measure)
        elif _REMARK.sub("", text.casefold()).strip(" ,-"):
            unknown = text
    for gap in re.finditer(r"^|[\s_,/-]+|(?<=[a-z])(?=[kKMG]Wh?$)", stem):
        if measure := _suffix_measure(stem[gap.end() :]):
            return Heading(stem[: gap.start()], measure, unknown)
    odd = re.search(r"[\W_]([kmg]va[rh]?|hp|p\.?u\.?|tw|mmcf|mcf|bbl)$", stem, re.IGNORECASE)
    return Heading(stem[: odd.start()], None, odd[1]) if odd else Heading(stem, None, unknown)


def measure_in_title(text: str) -> Measure | None:
    """As in "[kWh]", "Unit: GW" or "All figures in kW"."""
    measure = split_heading(text.replace(":", " ").replace("：", " ").rstrip(". ")).measure
    return measure if measure and measure.kind not in (NUMBER, TIME) else None


def _suffix_measure(text: str) -> Measure | None:
    """With no brackets to mark it, a lone letter or a word of time is part of the name."""
    words = re.split(r"[\s_]+", text.casefold())
    if (_REMARK.fullmatch(words[0]) and words[0] != "in") or re.fullmatch(POLLUTANT, words[0]):
        return None
    if "_" in text and "per" not in words and "/" not in text and words[-1] not in ("th", "el"):
        plain = re.sub(r"(?i)(short|metric)_", r"\1", re.sub(r"(?i)^in_", "", text))
        measure = parse_measure(plain.replace("_", "/"))
    else:
        measure = parse_measure(text)
    if measure is None or (len(text) < 2 and text not in "$€£%W") or text[0].isdigit():
        return None
    is_word = measure.kind == TIME or (measure.kind == FUEL and len(words) > 1)
    return None if is_word or (measure.kind == NUMBER and measure.size == 1) else measure
