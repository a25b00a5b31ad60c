"""Follows a printed rule as a reader would: from its text alone, with nothing of the library."""

import re

import numpy as np

NUMBER = r"-?[\d,]*\.?\d+(?:e[-+]?\d+)?"


def follow(text, row):
    """The dose that the text gives to a row, which is a dict. The dose must be called t."""
    row = dict(row)
    lines = []
    for line in text.splitlines():
        if filled := re.match(r"  \(in place of a missing value, use (.*)\)", line):
            for name, value in (each.split(" = ") for each in filled[1].split(", ")):
                is_missing = row[name] != row[name]
                row[f"{name} (missing)"] = "yes" if is_missing else "no"
                row[name] = _number(value) if is_missing else row[name]
        else:
            lines.append(line)
    end = next((at for at, line in enumerate(lines) if line.startswith("then")), len(lines))
    return _after_limits(_dose(lines[:end], row), lines[end:], row)


def _number(text):
    return float(text.replace(",", ""))


def _dose(lines, row):
    if re.fullmatch(r"t by .*:", lines[0]):
        return _from_table(lines, row)
    if re.match(r"if \w+( \(missing\))? (≤|is) ", lines[0]):
        return _from_tree([line for line in lines if line.lstrip().startswith("if ")], row)
    return _from_formula(lines, row)


def _holds(condition, row):
    name, relation, value = re.fullmatch(r"(.*?) (≤|>|is) (.*)", condition).groups()
    if relation == "is":
        return _label(row[name], value.split(" or ")) is not None
    return (row[name] <= _number(value)) == (relation == "≤")


def _label(value, labels):
    """Which of these a row's label is, where one may read 'not hill'."""
    for label in labels:
        if label == value or (label.startswith("not ") and label != f"not {value}"):
            return label
    return None


def _from_tree(lines, row):
    indent = ""
    for line in lines:
        branch = re.fullmatch(rf"{indent}if (.*?):(?: t = (.*))?", line)
        if branch and _holds(branch[1], row):
            if branch[2]:
                return _number(branch[2])
            indent += "    "
    raise AssertionError("the tree has no leaf for this row")


def _from_table(lines, row):
    headings, *body = (re.split(r"\s{2,}", line.strip()) for line in lines[1:] if "(" not in line)
    down = [name for name in headings if name in row and name != "t"]
    column = len(down)
    if " = " in headings[column]:
        name, first = headings[column].split(" = ")
        column += [first, *headings[column + 1 :]].index(row[name])
    (cells,) = (each for each in body if all(map(_within, (row[name] for name in down), each)))
    return _number(cells[column])


def _within(value, cell):
    if isinstance(value, str):
        return value == cell
    above, up_to = (re.search(rf"{words} ({NUMBER})", cell) for words in ("above", "up to"))
    return (not above or value > _number(above[1])) and (not up_to or value <= _number(up_to[1]))


class Formulas:
    """Each variable of a printed formula, worked out when it is asked for."""

    def __init__(self, lines, row):
        self.row = row
        self.ranges = {}
        self.blocks = {}
        self.cases = {}
        for line in lines:
            if kept := re.fullmatch(r"  \(before using the formula, clip each value: (.*)\)", line):
                for each in kept[1].split("; "):
                    self.keep(*re.fullmatch(r"(.*) between (\S+) and (\S+)", each).groups())
            elif case := re.fullmatch(r"if (.*?): (.*?) = (.*)", line):
                self.cases[case[1]] = (case[2], case[3])
            elif start := re.fullmatch(
                r"\s*(t|level|score'?|index(?: \d)?|u\d_\d) (= |by )(.*)", line
            ):
                name = start[1]
                self.blocks[name] = [start[3] if start[2] == "= " else f"by {start[3]}"]
            elif line.lstrip().startswith(("+ by", "at ")):
                self.blocks[name].append(line.strip().removeprefix("+ "))
            if ends := re.search(rf"kept between ({NUMBER}) and ({NUMBER})", line):
                self.keep("t" if self.cases else name, *ends.groups())

    def keep(self, name, low, high):
        self.ranges[name] = (_number(low), _number(high))

    def __call__(self, name):
        if bent := re.fullmatch(r"asinh\(\((\w+) ([-+]) (\S+)\) / (\S+)\)", name):
            value = np.arcsinh((self(bent[1]) + float(bent[2] + bent[3])) / float(bent[4]))
        elif name == "t" and self.cases:
            value = self.switched()
        elif name in self.blocks:
            value = self.block(self.blocks[name])
        else:
            value = self.row[name]
        return np.clip(value, *self.ranges[name]) if name in self.ranges else value

    def switched(self):
        indices = [self(name) for name in self.blocks if name.startswith("index")]
        left, right = list(self.cases.values())[np.argmax([0, *indices])]
        if bent := re.fullmatch(r"asinh\(\(t ([-+]) (\S+)\) / (\S+)\)", left):
            return float(bent[3]) * np.sinh(self.expression(right)) - float(bent[1] + bent[2])
        return self.expression(right)

    def block(self, lines):
        total = 0.0
        for at, line in enumerate(lines):
            if pair := re.fullmatch(r"by (.*?) and (.*) together:", line):
                total += self.pair(pair[1], pair[2], lines[at + 1 :])
            elif line.startswith("by "):
                total += self.term(*line.removeprefix("by ").split(": "))
            elif not line.startswith("at "):
                total += self.expression(re.sub(", kept between.*| for everybody", "", line))
        return total

    def pair(self, outer, inner, following):
        points = []
        for line in following:
            if not line.startswith("at "):
                break
            place, rest = line.removeprefix(f"at {outer} = ").split(": ")
            points.append((place, self.term(inner, rest)))
        return self.between(outer, points)

    def term(self, name, listed):
        if " being " in name:
            name, label = name.split(" being ")
            return _number(listed) * (self(name) == label)
        points = [each.split(" → ") for each in listed.split("; ")]
        return self.between(name, [(place, _number(value)) for place, value in points])

    def between(self, name, points):
        places, values = zip(*points)
        if isinstance(self(name), str):
            return values[places.index(_label(self(name), places))]
        return np.interp(self(name), list(map(_number, places)), values)

    def expression(self, text):
        if bent := re.fullmatch(r"(\S+) \+ (\S+) × sinh\((.*)\)", text):
            return float(bent[1]) + float(bent[2]) * np.sinh(self.expression(bent[3]))
        if rectified := re.fullmatch(r"max\(0, (.*)\)", text):
            return max(0, self.expression(rectified[1]))
        constant, *terms = re.split(rf" ([-+] {NUMBER}) × ", text)
        total = _number(constant)
        for slope, name in zip(terms[::2], terms[1::2]):
            if coded := re.fullmatch(r"(.*) \[(.*)\]", name):
                codes = dict(each.split(" = ") for each in coded[2].split(", "))
                value = float(codes[_label(self(coded[1]), codes)])
            else:
                value = self(name)
            total += float(slope.replace(" ", "")) * value
        return total


def _from_formula(lines, row):
    return Formulas(lines, row)("t")


def _stretches(text):
    ends = [list(map(_number, each.split(" to "))) for each in text.split(" or ")]
    return [(each[0], each[-1]) for each in ends]


def _nearest(dose, stretches, scale=lambda value: value):
    candidates = [np.clip(dose, low, high) for low, high in stretches if low <= high]
    return min(candidates, key=lambda each: abs(scale(each) - scale(dose)))


def _ends(text, value_of):
    low, high = (re.search(rf"at {side} (?:the unit's )?(\S+)", text) for side in ("least", "most"))
    return value_of(low[1]) if low else -np.inf, value_of(high[1]) if high else np.inf


def _after_limits(dose, lines, row):
    budget = r"then, for the budget, multiply the excess over (\S+) by (\S+?)(?:, up to (\S+))?"
    for line in lines:
        if found := re.fullmatch(budget, line):
            least = _number(found[1])
            dose = least + float(found[2]) * max(dose - least, 0)
            dose = min(dose, _number(found[3] or "inf"))
        elif found := re.fullmatch(
            r"then the nearest .*?(?:measuring distance on the scale (.*))?: (.*)", line
        ):

            def scale(value, name=found[1] or "t"):
                return Formulas([], {"t": value})(name)

            dose = _nearest(dose, _stretches(found[2]), scale)
        elif found := re.fullmatch(r"  if (.*): (at .*)", line):
            if all(_holds(each, row) for each in found[1].split(" and ")):
                dose = np.clip(dose, *_ends(found[2], _number))
        elif "the unit's" in line:
            low, high = _ends(line, row.get)
            among = re.search(r"allowed dose \((.*)\) that is", line)
            stretches = _stretches(among[1]) if among else [(-np.inf, np.inf)]
            dose = _nearest(dose, [(max(a, low), min(b, high)) for a, b in stretches])
        else:
            assert line.startswith(("  (", "then kept within")), line
    return dose
