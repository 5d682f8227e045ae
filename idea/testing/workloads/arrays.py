"""Workloads on matrices and images."""

import math

from idea.testing.tolerances import Tolerance
from idea.testing.workloads.sheet import WORK, Sheet, is_integer

_PIXELS = ("unsigned char", "short", "unsigned short", "unsigned char", "char")
_TRANSFORM_ULPS = 4


def _input(sheet: Sheet, type: str, declarator: str, *shape: int) -> None:
    """The input `x`: one array, or at times a stream of two."""
    if sheet.one_in(4):
        sheet.stream(type, declarator, 2, *shape)
    else:
        sheet.parameter(type, declarator, *shape)


def matrix_product(sheet: Sheet) -> str:
    type = sheet.pick("float", "double", "float", "complex", "int", "short", "unsigned char")
    first, second = sheet.size(1, 71), sheet.size(9, 71)
    third = sheet.size(2, min(71, WORK // (first * second)))
    sizes = dict(zip(sheet.random.sample("ijk", 3), (first, second, third)))

    def matrix(name: str, ranges: str) -> tuple[str, int, int]:
        row, column = list(ranges[::-1] if sheet.one_in(3) else ranges)
        return f"{name}[{row}][{column}]", sizes[row], sizes[column]

    left, right, product = matrix("x", "ik"), matrix("b", "kj"), matrix("y", "ij")[0]
    _input(sheet, type, *left)
    sheet.parameter(type, *right)
    collapse, operator = sheet.pick("+=", "+=", "-="), "*"
    if type != "complex" and sheet.one_in(6):
        collapse, operator = sheet.pick("<?=", ">?="), "+"
    sheet.add(f"{product} {collapse} {sheet.joined(operator, left[0], right[0])};")
    if sheet.one_in(3):
        sheet.add(f"z[i][j] = 2 * {product} + {sheet.pick('i', 'j', '1')};")
        return sheet.pick("z", "y, z")
    return "y"


def _image(sheet: Sheet, type: str, terms: int) -> tuple[int, int, str]:
    """Add the input, sized for this many terms a pixel. Gives its size and its channel's index."""
    columns, channels = sheet.size(16, 150), sheet.random.choice(((), (), (), (3,), (2,), (4,)))
    rows = sheet.size(10, min(80, WORK // 4 // (terms * columns * math.prod(channels))))
    channel = "[k]" * len(channels)
    _input(sheet, type, f"x[r][c]{channel}", rows, columns, *channels)
    return rows, columns, channel


def pixelwise(sheet: Sheet) -> str:
    """Arithmetic on two images whose sums may not fit a pixel, as a value, divisor or index."""
    type, shape = sheet.pick("unsigned short", *_PIXELS), (sheet.size(2, 9), sheet.size(16, 150))
    _input(sheet, type, "x[r][c]", *shape)
    sheet.parameter(type, "b[r][c]", *shape)
    total = sheet.joined("+", "x[r][c]", *sheet.random.sample(("b[r][c]", "x[r][c]", "1"), 2))
    use = sheet.pick(
        *("({}) / 3", "({}) >> 2", "x[r][c] / max({}, 1)", "1000 % (abs({}) + 1)"),
        *("constrain(abs({}), 200000) / 2", "b[r][abs({}) % #c]", "{} > 60000 ? 1 : b[r][c]"),
    )
    sheet.add(f"{type} y[r][c] = {use.format(total)};")
    return "y"


def window(sheet: Sheet) -> str:
    """The least, the greatest or the sum of a rectangle around each pixel."""
    type = sheet.pick(*_PIXELS, "float")
    height, width = sheet.random.randint(1, 7), sheet.random.randint(2, 7)
    rows, columns, channel = _image(sheet, type, height * width)
    sheet.range(u=height, v=width)
    if sheet.one_in(2):
        at = "[r][c]"
        down = f"clamp(r + u - {sheet.random.randint(0, height - 1)}, 0, #r - 1)"
        term = f"x[{down}][clamp(c + v - {sheet.random.randint(0, width - 1)}, 0, #c - 1)]"
    else:
        at, step = "[i][j]", sheet.random.choice((1, 1, 1, 2))
        sheet.range(i=(rows - height) // step + 1, j=(columns - width) // step + 1)
        scale = "2 * " * (step == 2)
        term = f"x[{sheet.joined('+', f'{scale}i', 'u')}][{sheet.joined('+', f'{scale}j', 'v')}]"
    at, term, collapse = at + channel, term + channel, sheet.pick("+=", ">?=", "<?=")
    sheet.add(f"{sheet.pick('', '', type, 'int')} y{at} {collapse} {term};")
    if collapse == "+=" and is_integer(type) and not sheet.one_in(3):
        sheet.add(f"{type} z{at} = y{at} / {height * width};")
        return "z"
    return "y"


def stencils(sheet: Sheet) -> str:
    """Two weighted sums of neighbours in series, each divided as an integer."""
    type = sheet.pick(*_PIXELS)
    rows, columns, channel = _image(sheet, type, 6)
    sizes, is_clamped = {"r": rows, "c": columns}, sheet.one_in(2)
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
        declared = sheet.pick(type, type, "", sheet.pick(*_PIXELS))
        sheet.add(f"{declared} {name}[{at['r']}][{at['c']}]{channel} = {value};")
    return sheet.pick("z", "z", "z", "y, z")


def transform(sheet: Sheet) -> str:
    """Of a power of two, on one array, on rows or on columns."""
    type = sheet.pick("complex", "float", "complex", "dcomplex", "double")
    length, count = 1 << sheet.random.randint(1, 12), sheet.random.choice((1, 2, 3, 8, 17))
    layout = sheet.pick("[n]", "[n]", "[m][n]", "[n][m]") if length <= 512 else "[n]"
    shape = {"[n]": [length], "[m][n]": [count, length], "[n][m]": [length, count]}[layout]
    _input(sheet, type, f"x{layout}", *shape)
    signal = "x[n]" if layout == "[n]" else "x[m][n]"
    if layout == "[n][m]":
        signal = "turned[m][n]"
        sheet.add(f"{signal} = x[n][m];")
    sheet.add(f"y{signal[signal.index('[') :]} = {sheet.pick('fft', 'ifft')}({signal});")
    sheet.tolerances["y"] = Tolerance(_TRANSFORM_ULPS, of_norm=True)
    return "y"
