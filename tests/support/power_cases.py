"""A small MATPOWER case that has every feature of the format."""

TABLES = {
    "bus": [
        "30 1  90 30 2 19 1 1 0 230 1 1.1  0.9",
        "10 3   0  0 0  0 1 1 0 230 1 1.05 0.95",
        "99 4  50 10 0  0 1 1 0 230 1 1.1  0.9",
        " 7 2  60 20 0 -5 1 1 0 230 1 1.1  0.9",
    ],
    "gen": [
        "10 0 0 100 -100 1 100 1 200 10",
        "30 0 0 100 -100 1 100 0 200  0",
        "99 0 0 100 -100 1 100 1 200  0",
        " 7 0 0 Inf -Inf 1 100 1 150  0",
    ],
    "branch": [
        "10 30 0.01 0.1  0.04 70 0 0 0    0 1 -360 360",
        "30  7 0.02 0.2  0     0 0 0 0.97 3 1    0   0",
        "10  7 0.01 0.08 0.02 90 0 0 0    0 1  -10   2",
        "10  7 0    0    0     0 0 0 0    0 0  -30  30",
        "99 30 0.01 0.1  0     0 0 0 0    0 1  -30  30",
    ],
    "gencost": [
        "2 0 0 3 0.01 12 100   0   0    0",
        "2 0 0 2 1     0   0   0   0    0",
        "2 0 0 2 1     0   0   0   0    0",
        "1 0 0 3 0    50  40 850 150 4150",
    ],
}


def case_text(**changed):
    """Its first table's rows start at line 5. A table given as None is left out."""
    lines = ["function mpc = small", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, rows in (TABLES | changed).items():
        if rows is not None:
            lines += [f"mpc.{name} = [", *(f"\t{row};" for row in rows), "];"]
    return "\n".join(lines) + "\n"


def write_case(folder, text=None, **changed):
    path = folder / "small.m"
    path.write_text(case_text(**changed) if text is None else text)
    return path
