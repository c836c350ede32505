"""Small .nl files. Lines are written with | between them."""

import struct

# Maximize 3 + x0 * d + 2 * x2 with d = x1 + sin(x0), subject to 1 <= d^2 + x2 <= 9 and
# x0 - x1 = 0.5. It has every kind of segment and of number.
SAMPLE_BODY = (
    "S4 1 ipopt_zL_in|0 -0.25|S1 1 priority|1 7|V3 1 0|1 1|o41|v0|C0|o5|v3|s2|C1|n0|"
    "O0 1|o54|3|l1|o2|v0|v3|n2|d1|1 1.5|x2|0 0.5|2 -1.25|r|0 1 9|4 0.5|b|2 -1|3|1 4|"
    "k2|2|4|J0 3|0 0|1 0|2 1|J1 2|0 1|1 -1|G0 3|0 0|1 0|2 2"
)


def header(n, m=0, objectives=1, *, entries=(0, 0), defined=0, first="g3 1 1 0", **special):
    counts = dict.fromkeys(("logical", "complements", "functions", "arithmetic", "integers"), 0)
    logical, complements, functions, arithmetic, integers = (counts | special).values()
    lines = (
        f"{first}\t# problem| {n} {m} {objectives} 0 0 {logical}| {m} {objectives} {complements} 0|"
        f" 0 0| {n} {n} {n}| 0 {functions} {arithmetic} 1| 0 {integers} 0 0 0|"
        f" {entries[0]} {entries[1]}| 0 0| {defined} 0 0 0 0"
    )
    return as_text(lines)


def as_text(lines):
    return lines.replace("|", "\n").encode() + b"\n"


def sample(letter="g", order="<", body=SAMPLE_BODY, **special):
    if letter != "g":
        special["arithmetic"] = 1 if order == "<" else 2
    top = header(3, 2, entries=(5, 3), defined=1, first=f"{letter}3 1 1 0", **special)
    return top + (as_text(body) if letter == "g" else as_binary(body, letter, order))


def objective_only(expression, n=2):
    return header(n) + as_text(f"O0 0|{expression}|b" + "|3" * n)


def as_binary(lines, letter, order):
    whole, code = {"b": "ii", "z": "ih", "h": "qh"}[letter]
    single = {"n": "d", "s": "h", "l": "i", "o": code}

    def packed(kinds, words):
        values = (float(w) if k == "d" else int(w) for k, w in zip(kinds, words, strict=True))
        return struct.pack(order + kinds, *values)

    parts, segment = [], ""
    for line in lines.split("|"):
        words = line.split()
        if line[0].isalpha():
            words = line[1:].split()
            name = words.pop().encode() if line[0] in "SF" else b""
            parts += [line[0].encode(), packed(single.get(line[0], whole) * len(words), words)]
            parts += [packed("i", [len(name)]), name] if name else []
            segment = segment if line[0] in "nslov" else line[:2]
        elif segment in ("r", "b"):
            kind = whole if words[0] == "5" else "d"
            parts += [words[0].encode(), packed(kind * len(words[1:]), words[1:])]
        else:
            is_whole = len(words) == 1 or segment in ("S0", "S1", "S2", "S3")
            parts.append(packed(whole * len(words) if is_whole else whole + "d", words))
    return b"".join(parts)
