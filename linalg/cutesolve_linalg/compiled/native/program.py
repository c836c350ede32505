"""Turns the functions of some modules into one object file."""

import marshal
from collections.abc import Iterable
from typing import NamedTuple

import llvmlite.binding as llvm

from cutesolve_linalg.compiled.native import (
    adapters,
    array_runtime,
    elementwise,
    runtime,
    statements,
)
from cutesolve_linalg.compiled.native.catalog import Catalog, Function, Link

MOST_ROUNDS = 4


class Program(NamedTuple):
    object_file: bytes  # it defines `table`, and the address of each function in `entries`
    functions: list[Link]
    # By module: places in the table, and the marshalled code of an expression for their objects.
    objects: dict[str, tuple[list[int], bytes]]


def translated(modules: Iterable[str]) -> Program:
    catalog = Catalog(modules)
    entered = [each for each in catalog.trees if catalog.may_forward(each)]
    module = llvm.parse_assembly(_source(catalog, entered))
    module.verify()
    machine = llvm.Target.from_default_triple().create_target_machine(
        opt=1, reloc="pic", codemodel="small", jit=True
    )
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    _inline_routines(module, machine)
    links = [each.link for each in entered]
    return Program(bytes(machine.emit_object(module)), links, _objects(catalog))


def _inline_routines(module: llvm.ModuleRef, machine: llvm.TargetMachine) -> None:
    """Those marked `alwaysinline`. Further passes gain 3%, and llvmlite 0.43 runs none this way."""
    if hasattr(llvm, "create_pass_builder"):
        options = llvm.create_pipeline_tuning_options(speed_level=0)
        builder = llvm.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)


def _source(catalog: Catalog, entered: list[Function]) -> str:
    _infer_attributes(catalog)
    catalog.begin()
    parts = [statements.written(catalog, each).text for each in catalog.trees]
    parts += [adapters.entry(catalog, each) for each in entered]
    parts += [adapters.dispatcher(catalog, each) for each in catalog.dispatched.values()]
    entry = "i8* (i8*, i8**, i64)*"
    entries = ", ".join(f"{entry} @{each.symbol}.entry" for each in entered)
    parts += [f"@entries = constant [{len(entered)} x {entry}] [{entries}]"]
    parts += [f"@site{k} = internal global %Site zeroinitializer" for k in range(catalog.sites)]
    text = "\n".join(
        [runtime.source(), array_runtime.source(catalog), elementwise.source(catalog), *parts]
    )
    return text.replace(runtime.TABLE_SIZE, str(len(catalog.links)))


def _infer_attributes(catalog: Catalog) -> None:
    """One attribute's kind may follow from another's, so this takes a few rounds."""
    methods = [each for each in catalog.trees if each.is_method]
    for _ in range(MOST_ROUNDS):
        found = {each: statements.written(catalog, each).assigned for each in methods}
        before, catalog.assigned = catalog.assigned, {}
        for method, own in found.items():
            for name, kind in own.items():
                catalog.assigned.setdefault((method.owner, name), kind)
        if catalog.assigned == before:
            return
        methods = [each for each, own in found.items() if own]


def _objects(catalog: Catalog) -> dict[str, tuple[list[int], bytes]]:
    by_module: dict[str, dict[int, str]] = {}
    for link, place in catalog.links.items():
        by_module.setdefault(link.module, {})[place] = link.expression
    return {
        module: (list(own), marshal.dumps(compile(f"[{','.join(own.values())}]", module, "eval")))
        for module, own in by_module.items()
    }
