"""Users' names as a plot shows them: short, in a font that has them, and still told apart."""

from collections import Counter
from collections.abc import Container, Iterable

from matplotlib import font_manager, rcParams

from fleetrel.output.text import visible


def distinct_names(
    names: Iterable[str], most: int, unwritable: Container[str] = ()
) -> dict[str, str]:
    """Each name in about `most` characters. No two come out the same."""
    whole = {name: _spelt(visible(name), unwritable) for name in names}
    cut = {name: _cut(text, most) for name, text in whole.items()}
    shown: dict[str, str] = {}
    uses: Counter[str] = Counter()
    for name, text in whole.items():
        alike = [whole[other] for other in cut if cut[other] == cut[name]]
        label = cut[name]
        if len(alike) > 1 and len(text) > most:
            label = _around(text, _first_difference(min(alike), max(alike)), most)
        uses[label] += 1
        shown[name] = label if uses[label] == 1 else f"{label} ({uses[label]})"
    return shown


def _spelt(text: str, unwritable: Container[str]) -> str:
    return "".join(ascii(letter)[1:-1] if letter in unwritable else letter for letter in text)


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _first_difference(one: str, other: str) -> int:
    return next((i for i, letter in enumerate(one) if letter != other[i : i + 1]), len(one))


def _around(text: str, differs_at: int, most: int) -> str:
    """The start of a name, and then the word at which it parts from its like."""
    lead = most // 3
    resume = max(text.rfind(" ", 0, differs_at) + 1, differs_at - lead)
    fitting = len(text) - (most - lead - 1)
    if fitting < resume:  # there is room for earlier words
        resume = min(resume, text.find(" ", fitting - 1) + 1 or fitting)
    return f"{text[:lead].rstrip()}…{_cut(text[resume:], most - lead - 1)}"


def fonts_for(names: Iterable[str]) -> tuple[list[str], set[str]]:
    """The usual fonts, with others that the names need, and the letters that no font has."""
    families = list(rcParams["font.family"])
    lacking = {letter for name in names for letter in visible(name) if not letter.isascii()}
    for family in families:
        usual = font_manager.findfont(font_manager.FontProperties(family=[family]))
        lacking = _not_in(usual, lacking)
    for font in font_manager.fontManager.ttflist:
        plain = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if lacking and plain and (rest := _not_in(font.fname, lacking)) != lacking:
            families.append(font.name)
            lacking = rest
    return families, lacking


def _not_in(path: str, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # Matplotlib's list outlives a font that is removed
        return letters
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
