"""Writes fixed-column SIF from a compact notation.

A line with a `|` is a card, and its fields are what the bars separate. Any other is a heading.
"""

import textwrap

_STARTS = (1, 4, 14, 24, 39, 49)


def sif(compact):
    lines = []
    for line in filter(None, map(str.strip, compact.splitlines())):
        if "|" in line:
            fields, line = line.split("|"), ""
            for start, field in zip(_STARTS, fields, strict=False):
                line = line.ljust(start) + field.strip()
        lines.append(line.rstrip())
    return "\n".join(lines) + "\n"


def expression_cards(code, first, second, text):
    pieces = [text[k : k + 40] for k in range(0, len(text), 40)]
    return "\n".join(
        [f"{code}|{first}|{second}|{pieces[0]}", *(f"{code}+|||{p}" for p in pieces[1:])]
    )


def one_element(body, declarations="", routines=""):
    """Minimize one element of the free variables X and Y, with the given statements."""
    text = sif(f"""
        NAME          ONE
        VARIABLES
        |X
        |Y
        GROUPS
        N|OBJ
        BOUNDS
        FR|B|'DEFAULT'
        ELEMENT TYPE
        EV|T|X||Y
        ELEMENT USES
        T|E|T
        V|E|X||X
        V|E|Y||Y
        GROUP USES
        E|OBJ|E
        ENDATA
        ELEMENTS      ONE
        TEMPORARIES
        {declarations}
        INDIVIDUALS
        T|T
        {body}
        ENDATA
    """)
    return text + routines


def formula(text):
    return one_element(expression_cards("F", "", "", text))


# min sum (x_i x_{i+1} - i)^2 / 2 + x_1^2 + 3 x_1 x_2 + sin(x_1 - 2 x_2), subject to
# 1 <= x_1 + 2 x_N <= 5, exp(p (x_1 + x_2 x_3)) >= 0 and (x_2 x_2 + 4 x_3) / 2 = 3.
CHAIN = sif("""
    NAME          CHAIN
    *   classification OOR2-AN-V-3
    *IE N                   50             $-PARAMETER     a larger one
    IE|N||7|$-PARAMETER
    IE|N||4|$-PARAMETER     original value
    IE|N1||9|$-PARAMETER
    RE|P||0.25|$-PARAMETER
    IE|1||1
    IA|N-1|N|-1
    VARIABLES
    DO|I|1||N
    X|X(I)
    ND|
    GROUPS
    XG|RANGE|X1|1.0|X(N)|2.0
    DO|I|1||N-1
    XN|O(I)|'SCALE'|2.0
    ND|
    G|GROW|X1|1.0
    N|WAVE
    E|SQUARE|X3|4.0
    E|SQUARE|'SCALE'|2.0
    CONSTANTS
    |C|RANGE|1.0|SQUARE|6.0
    DO|I|1||N-1
    RI|RI|I
    Z|C|O(I)||RI
    ND|
    RANGES
    |R|RANGE|4.0
    BOUNDS
    FR|B|'DEFAULT'
    LO|B|X1|-1.0
    START POINT
    V|S|'DEFAULT'|0.5
    V|S|X2|1.5
    QUADRATIC
    |X1|X1|2.0|X2|3.0
    ELEMENT TYPE
    EV|PROD|U||V
    EV|SINE|A||B
    IV|SINE|D
    ELEMENT USES
    XT|'DEFAULT'|PROD
    DO|I|1||N-1
    IA|I+1|I|1
    ZV|E(I)|U||X(I)
    ZV|E(I)|V||X(I+1)
    ND|
    V|TWICE|U||X2
    V|TWICE|V||X2
    T|S|SINE
    V|S|A||X1
    V|S|B||X2
    GROUP TYPE
    GV|L2|T
    GV|EXP|T
    GP|EXP|P
    GROUP USES
    DO|I|1||N-1
    XT|O(I)|L2
    XE|O(I)|E(I)
    ND|
    T|GROW|EXP
    E|GROW|E2
    ZP|GROW|P||P
    E|WAVE|S
    E|SQUARE|TWICE|1.0
    ENDATA
    ELEMENTS      CHAIN
    INDIVIDUALS
    T|PROD
    F|||U * V
    G|U||V
    G|V||U
    H|U|V|1.0
    T|SINE
    R|D|A|1.0|B|-2.0
    F|||SIN( D )
    G|D||COS( D )
    H|D|D|- SIN( D )
    ENDATA
    GROUPS        CHAIN
    TEMPORARIES
    R|E
    R|TWO
    GLOBALS
    A|TWO||2.0
    INDIVIDUALS
    T|L2
    F|||T * T
    G|||TWO * T
    H|||TWO
    T|EXP
    A|E||EXP( P * T )
    F|||E
    G|||P * E
    H|||P * P
    H+|||* E
    ENDATA
""")


def fortran(text):
    """Indents to column 7. A leading number is a label, and a leading & continues a line."""
    lines = []
    for line in filter(None, textwrap.dedent(text).splitlines()):
        label, _, rest = line.strip().partition(" ")
        margin = label.ljust(6) if label.isdigit() else "     &" if label == "&" else None
        lines.append(margin + rest if margin else " " * 6 + line.strip())
    return "\n".join(lines) + "\n"


def calling(body, others=""):
    text = f"DOUBLE PRECISION FUNCTION FUN(X, Y)\nIMPLICIT DOUBLE PRECISION (A-H,O-Z)\n{body}\nEND"
    return one_element("F|||FUN(X, Y)\nG|X||0.0", "R|FUN\nF|FUN", fortran(f"{text}\n{others}"))
