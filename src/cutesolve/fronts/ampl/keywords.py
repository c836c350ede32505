"""The options that the protocol takes, and their text in a command or in the environment."""

import re
from collections.abc import Iterable

from cutesolve.errors import InputError

VARIABLE = "cutesolve_options"
KEYWORDS = {
    "compute_red_hessian": "yes prints the inverse reduced Hessian, as sIpopt does",
    "hessian_approximation": "exact (default), or limited-memory to use no second derivatives",
    "max_cpu_time": "the same as max_wall_time",
    "max_iter": "the most iterations",
    "max_wall_time": "the most seconds",
    "method": "auto (default), ip-direct, ip-cg, al-ls, al-tr, slcp, fsqp-al or fsqp-nl",
    "objno": "which objective, from 1 (default); 0 for none",
    "option_file_name": "a file of further options, in the format of ipopt.opt",
    "outlev": "the same as print_level",
    "preset": "default, or paper for the settings of the method's paper",
    "print_level": "0 prints nothing, 1 to 4 the result, 5 (default) or more each iteration",
    "relax_integrality": "1 treats integer variables as continuous",
    "run_sens": "yes answers sIpopt's suffixes with sens_sol_state_1",
    "server": "yes has a resident server solve, as CUTESOLVE_SERVER=1 does",
    "time_limit": "the same as max_wall_time",
    "tol": "the accuracy aimed at (default 1e-8)",
    "wantsol": "accepted for AMPL's sake; the .sol file is always written",
    "warm_start_init_point": "yes starts from the model's duals, ipopt_zL_in and ipopt_zU_in",
}
_WORD = re.compile(r"""=|"[^"]*"|'[^']*'|[^\s=]+""")
_ASSIGNMENT = re.compile(r"\s*([\w:.-]+)\s*=(.+)", re.DOTALL)
_SWITCH_VALUES = ("0", "1", "yes", "no", "true", "false", "on", "off")


def listing() -> str:
    lines = [f"{name:<23}{meaning}" for name, meaning in KEYWORDS.items()]
    return "\n".join([*lines, "Ipopt's other options, and the chosen method's own, are taken too."])


def given_options(environment: str, arguments: Iterable[str]) -> dict[str, str]:
    """The last value for a name wins, and the command comes after the environment."""
    words = _WORD.findall(environment)
    for argument in arguments:
        # Pyomo passes a value with spaces as one argument, without quotes.
        whole = _ASSIGNMENT.fullmatch(argument)
        is_one = whole and "=" not in whole[2]
        words += [whole[1], "=", whole[2].strip()] if whole and is_one else _WORD.findall(argument)
    return _paired(words)


def _paired(words: list[str]) -> dict[str, str]:
    """AMPL allows `name=value`, `name = value` and `name value`."""
    options: dict[str, str] = {}
    rest = [*reversed(words)]
    while rest:
        # Pyomo's interface to Ipopt puts OF_ before options that it writes to a file.
        name = _unquoted(rest.pop()).removeprefix("OF_").lower()
        if name == "=":
            raise InputError("an option's = has no name before it")
        has_sign = rest[-1:] == ["="]
        if has_sign:
            rest.pop()
        # A word before an = is the next option's name.
        has_value = bool(rest) and "=" not in rest[-2:]
        if not has_sign and has_value:
            is_switch = name == "relax_integrality"
            word = _unquoted(rest[-1]).lower()
            has_value = word in _SWITCH_VALUES if is_switch else word not in KEYWORDS
        bare = "1" if name == "relax_integrality" and not has_sign else ""
        options.pop(name, None)
        options[name] = _unquoted(rest.pop()) if has_value else bare
    return options


def _unquoted(word: str) -> str:
    is_quoted = len(word) > 1 and word[0] == word[-1] and word[0] in "\"'"
    return word[1:-1] if is_quoted else word
