"""Workloads on images."""

import math
from collections.abc import Callable

from idea.testing.workloads.sheet import PIXELS, WORK, Sheet, is_integer


def _image(sheet: Sheet, type: str, terms: int) -> tuple[int, int, str]:
    """Add the input, sized for this many terms a pixel. Gives its size and its channel's index."""
    columns, channels = sheet.size(16, 150), sheet.random.choice(((), (), (), (3,), (2,), (4,)))
    rows = sheet.size(10, min(80, WORK // 4 // (terms * columns * math.prod(channels))))
    channel = "[k]" * len(channels)
    sheet.array(type, f"x[r][c]{channel}", rows, columns, *channels)
    return rows, columns, channel


def window(sheet: Sheet) -> str:
    """The least, the greatest or the sum of a rectangle around each pixel."""
    type, sheet.has_specials = sheet.turn(*PIXELS, "float"), sheet.one_in(2)
    height, width = sheet.random.randint(1, 7), sheet.random.randint(2, 7)
    rows, columns, channel = _image(sheet, type, height * width)
    sheet.range(u=height, v=width)
    if sheet.turn(True, False):
        at = "[r][c]"
        down = f"clamp(r + u - {sheet.random.randint(0, height - 1)}, 0, #r - 1)"
        term = f"x[{down}][clamp(c + v - {sheet.random.randint(0, width - 1)}, 0, #c - 1)]"
    else:
        at, step = "[i][j]", sheet.random.choice((1, 1, 1, 2))
        sheet.range(i=(rows - height) // step + 1, j=(columns - width) // step + 1)
        scale = "2 * " * (step == 2)
        term = f"x[{sheet.joined('+', f'{scale}i', 'u')}][{sheet.joined('+', f'{scale}j', 'v')}]"
    at, term, collapse = at + channel, term + channel, sheet.turn(*["+=", ">?=", "<?="] * 2)
    sheet.add(f"{sheet.pick('', '', type, 'int')} y{at} {collapse} {term};")
    if collapse == "+=" and is_integer(type) and not sheet.one_in(3):
        sheet.add(f"{type} z{at} = y{at} / {height * width};")
        return "z"
    return "y"


def stencils(sheet: Sheet) -> str:
    """Two weighted sums of neighbours in series, each divided as an integer."""
    type = sheet.turn(*PIXELS, "unsigned short", "unsigned char")
    rows, columns, channel = _image(sheet, type, 6)
    sizes, is_clamped = {"r": rows, "c": columns}, sheet.turn(True, False, False)
    at = {"r": "r", "c": "c"}
    for source, name, along in zip("xy", "yz", sheet.random.sample("rc", 2)):
        taps = sheet.random.choice((3, 3, 2, 5))
        choices = sheet.random.choice(((1,), (1, 2, 4, 6), (1, -1, 2, -2), (1, 3, 100, 255)))
        weights = [sheet.random.choice(choices) for _ in range(taps)]
        if not is_clamped:
            at[along] = f"inner_{along}"
            sheet.range(**{at[along]: sizes[along] - taps + 1})
        terms = []
        for tap, weight in enumerate(weights):
            index = f"{at[along]} + {tap}"
            if is_clamped:
                index = f"clamp({index} - {taps // 2}, 0, #{along} - 1)"
            read = source + "[{r}][{c}]".format_map({**at, along: index}) + channel
            terms.append(read if weight == 1 else sheet.joined("*", f"({weight})", read))
        divisor = sheet.random.choice((sum(weights) or 1, sum(weights) or 1, 3, 7, 16, 255, -3))
        rounding = sheet.pick("", "", f" + {abs(divisor) // 2}")
        value = f"({sheet.joined('+', *terms)}{rounding}) {sheet.pick(*'/////%')} {divisor}"
        value = sheet.pick(value, value, value, f"clamp({value}, 0, 255)", f"abs({value})")
        declared = sheet.pick(type, type, "", sheet.pick(*PIXELS))
        sheet.add(f"{declared} {name}[{at['r']}][{at['c']}]{channel} = {value};")
    return sheet.pick("z", "z", "z", "y, z")


_READS = {
    "clamped": "{v}[clamp({r} + {a}, 0, #{r} - 1)][clamp({c} + {b}, 0, #{c} - 1)]",
    "padded": "({r} + {a} >= 0 && {r} + {a} < #{r} && {c} + {b} >= 0 && {c} + {b} < #{c}"
    " ? {v}[{r} + {a}][{c} + {b}] : 0)",
    "one-sided": "{v}[max({r} - abs({a}), 0)][min({c} + abs({b}), #{c} - 1)]",
    "periodic": "{v}[({r} + #{r} + {a}) % #{r}][({c} + #{c} + {b}) % #{c}]",
    "reflected": "{v}[abs({r} - abs({a}))][#{c} - 1 - abs({c} - abs({b}))]",
    "pointwise": "{v}[{r}][{c}]",
    "flipped": "{v}[#{r} - 1 - {r}][{c}]",
    "by a corner": "{v}[#{r} - 1][{c}]",
}
"""Ways to read an image of the same size, at an offset."""
_RESIZED: dict[str, tuple[str, Callable[[int, int], tuple[int, int]]]] = {
    "cropped": ("{v}[{r} + 2 + {a}][{c} + 2 + {b}]", lambda h, w: (h - 4, w - 4)),
    "halved": ("{v}[2 * {r} + 2 + {a}][2 * {c} + 2 + {b}]", lambda h, w: (h // 2 - 2, w // 2 - 2)),
    "doubled": (
        "{v}[({r} + 2 + {a}) / 2][({c} + 2 + {b}) / 2]",
        lambda h, w: (2 * h - 4, 2 * w - 4),
    ),
    "transposed": ("{v}[{c}][{r}]", lambda h, w: (w, h)),
}


def stencil_pipeline(sheet: Sheet) -> str:
    """Stages that read neighbours in earlier ones. A stage may have several readers."""
    return _pipeline(sheet, sheet.size(14, 24), sheet.size(18, 75))


def huge_pipeline(sheet: Sheet) -> str:
    """Past the caches, and worth several threads."""
    return _pipeline(sheet, sheet.size(300, 620), sheet.size(700, 1100), ("cropped", "clamped"))


def _pipeline(sheet: Sheet, rows: int, columns: int, usual: tuple[str, ...] = ()) -> str:
    type, sheet.has_specials = sheet.pick("float", "float", "int", *PIXELS), sheet.one_in(4)
    sheet.array(type, "x[r][c]", rows, columns)
    main = sheet.turn(
        *(usual * 2 + ("padded", "halved") if usual else (*_READS, *_RESIZED, "cropped"))
    )
    names, ranges, unread = ["x"], {"x": ("r", "c")}, list[str]()
    for stage in range(sheet.pick(2, 2, 3, 4)):
        way = main if stage == 1 or not sheet.one_in(3) else sheet.pick(*_READS, "cropped")
        source = names[-1] if stage == 1 or not sheet.one_in(4) else sheet.pick(*names)
        name, (r, c) = f"s{stage}", ranges[source]
        form = _READS.get(way, _READS["clamped"])
        size = _RESIZED[way][1](sheet.sizes[r], sheet.sizes[c]) if way in _RESIZED else (0, 0)
        if min(size) > 2 and math.prod(size) <= 4 * rows * columns:
            form, r, c = _RESIZED[way][0], f"r{stage}", f"c{stage}"
            sheet.range(**dict(zip((r, c), size)))
        offsets = sheet.pick(
            *([(-1, 0), (0, 0), (1, 0)], [(0, -1), (0, 0), (0, 1)], [(1, 1), (-1, -1)]),
            *([(0, 2), (-2, 0)], [(2, 0), (0, 0)], [(-1, 0), (0, 1)]),
        )
        reads = [form.format(v=source, r=r, c=c, a=a, b=b) for a, b in offsets]
        terms = [sheet.pick("", "", "2 * ", "-3 * ") + read for read in dict.fromkeys(reads)]
        if others := [other for other in names if ranges[other] == (r, c) and sheet.one_in(3)]:
            terms.append(f"{others[0]}[{r}][{c}]")
        value = sheet.joined("+", *terms, "1")
        value = sheet.pick(value, value, value, f"max({value}, {reads[0]})")
        if is_integer(type):
            value = sheet.pick(value, f"({value}) / 3", f"({value}) >> 2")
        sheet.add(f"{sheet.pick(type, type, '')} {name}[{r}][{c}] = {value};")
        unread = [other for other in unread if other != source or sheet.one_in(5)] + [name]
        names.append(name)
        ranges[name] = r, c
    return ", ".join(unread)
