"""Real clients with Ipopt and with cutesolve, each run in a process of its own.

python benchmarks/clients.py [--do-mpc EXAMPLES] [CASE ...]

It needs do-mpc, idaes-pse, dymos, pyOptSparse 2.14 or later, cyipopt and Ipopt's executable.
EXAMPLES is the folder of that name in do-mpc's repository. Times are CPU seconds, those of child
processes included.
"""

import argparse
import gc
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

DO_MPC = ("CSTR", "batch_reactor", "industrial_poly", "oscillating_masses_discrete")
DYMOS = ("brachistochrone", "vanderpol", "min_time_climb")
CASES = (*DO_MPC, "idaes", *DYMOS)
measured = {"seconds": 0.0}


@contextmanager
def timed():
    def clock():
        used = os.times()
        return time.process_time() + used.children_user + used.children_system

    if not measured["seconds"]:
        gc.collect()  # or the client's imports may leave either solver a full collection to pay for
    began = clock()
    try:
        yield
    finally:
        measured["seconds"] += clock() - began


def time_method(owner, name, after=lambda *_: None):
    original = getattr(owner, name)

    def method(self, *arguments, **named):
        with timed():
            result = original(self, *arguments, **named)
        after(self, result)
        return result

    setattr(owner, name, method)


def do_mpc_example(folder, ours):
    """The example's own script without its animation. Building the solver and all steps count."""
    if ours:
        import_module("casadi").nlpsol = import_module("cutesolve.casadi").nlpsol
    import do_mpc

    def note(mpc, control):
        measured["failures"] = measured.get("failures", 0) + (not mpc.solver_stats["success"])
        measured["answer"] = float(control[0, 0])

    time_method(do_mpc.controller.MPC, "create_nlp")
    time_method(do_mpc.controller.MPC, "make_step", note)
    sys.path.insert(0, str(folder))
    script = (folder / "main.py").read_text().replace("animation = True", "animation = False")
    exec(script, {"input": lambda _: None, "__name__": "__main__"})


def idaes_flowsheet(ours):
    """IDAES's own demonstration: a mixer, a heater and a flash drum."""
    import idaes
    from idaes.models.flowsheets import demo_flowsheet as demo

    idaes.cfg.ipopt_v2.options.linear_solver = "mumps"  # its default, MA57, is not in this Ipopt
    demo.set_scaling(model := demo.build_flowsheet())
    demo.set_dof(model)
    if ours:
        import cutesolve.pyomo

        cutesolve.pyomo.replace_ipopt()
    with timed():
        demo.initialize_flowsheet(model)
        demo.solve_flowsheet(model)
    measured["answer"] = model.fs.F03.vap_outlet.flow_mol[0]()


def dymos_example(name, ours):
    """The optimizer's call counts, and not OpenMDAO's set-up and colouring."""
    if ours:
        sys.modules["cyipopt"] = import_module("cutesolve.cyipopt")
    import dymos
    import pyoptsparse

    def note(_, solution):
        measured["answer"] = float(solution.fStar)
        measured["failures"] = int(solution.optInform.value != 0)
        measured["calls"] = [solution.userObjCalls, solution.userSensCalls]

    time_method(pyoptsparse.IPOPT, "__call__", note)
    examples = f"dymos.examples.{name}"
    if name == "brachistochrone":
        build = import_module(f"{examples}.test.ex_brachistochrone").brachistochrone_min_time
        build.__wrapped__(num_segments=30, optimizer="IPOPT")  # its wrapper asks for SLSQP too
    elif name == "vanderpol":
        build = import_module(f"{examples}.vanderpol_dymos").vanderpol
        dymos.run_problem(
            build(optimizer="IPOPT", use_pyoptsparse=True, distrib=False), run_driver=True
        )
    else:
        build = import_module(f"{examples}.test.test_ex_min_time_climb").min_time_climb
        build(optimizer="IPOPT", num_seg=12, simulate=False)


def run_here(case, ours, examples):
    if case in DO_MPC:
        do_mpc_example(examples / case, ours)
    elif case in DYMOS:
        dymos_example(case, ours)
    else:
        idaes_flowsheet(ours)
    print(json.dumps(measured), file=sys.stderr)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--do-mpc", type=lambda text: Path(text).resolve(), default="examples")
    parser.add_argument("--only", choices=("ipopt", "cutesolve"), help="run it in this process")
    args = parser.parse_args()
    if args.only:
        return run_here(args.cases[0], args.only == "cutesolve", args.do_mpc)
    quiet = {"MPLBACKEND": "agg", "OPENMDAO_REPORTS": "0", "OMP_NUM_THREADS": "1"}
    for case in args.cases:
        for solver in ("ipopt", "cutesolve"):
            command = [
                sys.executable,
                __file__,
                case,
                f"--do-mpc={args.do_mpc}",
                f"--only={solver}",
            ]
            with tempfile.TemporaryDirectory() as folder:
                ran = subprocess.run(
                    command, cwd=folder, env=os.environ | quiet, capture_output=True, text=True
                )
            print(case, solver, *ran.stderr.splitlines()[-9 if ran.returncode else -1 :])


if __name__ == "__main__":
    main()
