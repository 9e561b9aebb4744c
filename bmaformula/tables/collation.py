"""The order of text in R's English locales, which is Unicode's default.

Texts are compared by their letters, then by accents, then by case. Punctuation and symbols come
before digits, and digits before letters. Scripts other than Latin keep the order of their codes.
"""

import unicodedata
from collections.abc import Collection
from functools import cache

_SYMBOLS = "\t\n\r _-–—,;:!¡?¿.·'‘’\"“”«»()[]{}§¶@*/\\&#%‰`´^°©®+±÷×<=>¬|~−≤≥¤¢$£¥€"
# Letters that Unicode does not take apart, as the plain letters and a mark that sort them.
_LETTERS = str.maketrans(
    {"æ": "a\u036ee", "œ": "o\u036ee", "ß": "s\u036es", "ð": "d\u036e", "ı": "i\u036f"}
    | {"ø": "o\u0338", "đ": "d\u0335", "ħ": "h\u0335", "ł": "l\u0335"}
)
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304"


def in_order(texts: Collection[str]) -> list[str]:
    """
    >>> in_order(["10-20k", "Lyon", "<10k", "Évry", "evry", "Århus"])
    ['<10k', '10-20k', 'Århus', 'evry', 'Évry', 'Lyon']
    """
    if not all(map(str.isascii, texts)):
        return sorted(texts, key=_key)
    ranks = _ascii_ranks()
    return sorted(texts, key=lambda text: (text.lower().translate(ranks), text.swapcase()))


@cache
def _ascii_ranks() -> dict[int, int]:
    """Without accents, the rank of each character gives the same order far sooner."""
    return {ord(one): rank for rank, one in enumerate(sorted(map(chr, range(128)), key=_key))}


def _key(text: str) -> tuple[object, ...]:
    letters, accents = [], []
    for character in unicodedata.normalize("NFKD", text).lower().translate(_LETTERS):
        if unicodedata.combining(character):
            accents.append(_rank(character, _ACCENTS))
        else:
            group = 2 if character.isalpha() else int(character.isdigit())
            letters.append((group, _rank(character, _SYMBOLS)))
            accents.append(-1)
    return letters, accents, [character.isupper() for character in text], text


def _rank(character: str, order: str) -> int:
    return order.index(character) if character in order else len(order) + ord(character)
