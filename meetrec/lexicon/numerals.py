"""Numerals, ordinals, times and amounts as they are said in American English."""

import re

_MAX_DIGITS = 15  # longer numbers are codes, and are read digit by digit
_CURRENCIES = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "€": ("euro", "euros", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "¥": ("yen", "yen", "sen", "sen"),
}
_INTEGER = r"(?:\d{1,3}(?:,\d{3}){1,6}(?!\d)|\d+)"
_NUMERAL = re.compile(
    rf"""(?P<minus>(?<![^\s(])-(?=[$€£¥]?\.?\d))?(?:
      (?P<currency>[$€£¥])\ ?(?P<amount>{_INTEGER}(?:\.\d+)?|\.\d+)
        (?:\ ?(?P<scale>THOUSAND|[MB]ILLION|TRILLION)\b|(?P<short_scale>K|M|BN)\b)?
    | (?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)(?!\d)
    | (?P<ordinal>{_INTEGER})(?:ST|ND|RD|TH)\b
    | (?P<decade>\d{{1,3}}0)'?S\b
    | (?P<plural>\d{{1,4}})'?S\b
    | (?<![\d/])(?P<numerator>[1-9])/(?P<denominator>10|[2-9])(?![\d/])
    | (?P<number>{_INTEGER}(?:\.\d+)*|(?<![\w.])\.\d+)
        (?:\ ?(?P<unit>[%°])|(?P<late_currency>[$€£¥])(?!\d))?
    )""",
    re.VERBOSE,
)
_SHORT_SCALES = {"K": "thousand", "M": "million", "BN": "billion"}


def _say(number: int, form: str = "cardinal") -> str:
    from num2words import num2words  # it loads every language, and most text has no digits

    return re.sub(r",? and |, |-", " ", num2words(number, to=form))


def _digits(digits: str) -> str:
    return " ".join(_say(int(digit)) for digit in digits)


def _integer(text: str, form: str = "cardinal") -> str:
    digits = text.replace(",", "")
    if len(digits) > _MAX_DIGITS or (digits.startswith("0") and form != "ordinal"):
        return _digits(digits)
    return _say(int(digits), form)


def _decimal(text: str) -> str:
    whole, *fractions = text.split(".")
    return " point ".join([_integer(whole) if whole else "", *map(_digits, fractions)])


def _number_or_year(text: str) -> str:
    if len(text) == 4 and text.isdecimal() and 1100 <= int(text) < 2100:
        return _say(int(text), "year")
    return _decimal(text)


def _money(sign: str, amount: str, scale: str | None) -> str:
    one, many, one_cent, many_cents = _CURRENCIES[sign]
    whole, _, cents = amount.partition(".")
    if scale or len(cents) not in (0, 2):
        return f"{_decimal(amount)} {scale or ''} {many}"
    parts = []
    if whole.strip("0") or not cents.strip("0"):
        parts += [_integer(whole or "0"), one if whole == "1" else many]
    if cents.strip("0"):
        parts += [_say(int(cents)), one_cent if int(cents) == 1 else many_cents]
    return " ".join(parts)


def _time(hour: int, minute: int) -> str:
    if minute == 0:
        return _say(hour) + (" hundred" if hour > 12 else " o'clock")
    return f"{_say(hour)} {'oh ' if minute < 10 else ''}{_say(minute)}"


def _fraction(numerator: int, denominator: int) -> str:
    part = {2: "half", 4: "quarter"}.get(denominator) or _say(denominator, "ordinal")
    if numerator > 1:
        part = "halves" if denominator == 2 else f"{part}s"
    return f"{_say(numerator)} {part}"


def _spell(match: re.Match[str]) -> str:
    if match["currency"]:
        scale = match["scale"] or _SHORT_SCALES.get(match["short_scale"])
        words = _money(match["currency"], match["amount"], scale)
    elif match["late_currency"]:
        words = _money(match["late_currency"], match["number"], None)
    elif match["hour"]:
        words = _time(int(match["hour"]), int(match["minute"]))
    elif match["ordinal"]:
        words = _integer(match["ordinal"], "ordinal")
    elif match["decade"]:
        words = re.sub("y$", "ie", _number_or_year(match["decade"])) + "s"
    elif match["plural"]:
        words = _number_or_year(match["plural"]) + "'s"
    elif match["numerator"]:
        words = _fraction(int(match["numerator"]), int(match["denominator"]))
    elif match["unit"]:
        words = f"{_decimal(match['number'])} {'percent' if match['unit'] == '%' else 'degrees'}"
    else:
        words = _number_or_year(match["number"])
    return f" {'MINUS ' if match['minus'] else ''}{words.upper()} "


def spell_numerals(text: str) -> str:
    """Replace every numeral in upper-case `text` with words, set off by spaces."""
    return _NUMERAL.sub(_spell, text)
