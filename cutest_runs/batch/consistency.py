"""Refuses to add rows to a store whose rows they could not be compared with."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from cutesolve.errors import InputError
from cutest_runs.batch.instances import Instance
from cutest_runs.batch.rows import as_assignments, strict
from cutest_runs.batch.stamps import differences
from cutest_runs.batch.store import Store
from cutest_runs.batch.supervisor import Descriptions
from cutest_runs.batch.tasks import Settings
from cutest_runs.batch.variants import Variant

_ELSEWHERE = "use another folder"


def adopt_settings(store: Store, settings: Settings) -> None:
    for name, value in asdict(settings).items():
        if store.runs and store.settings.get(name) != value:
            raise InputError(
                f"{store.folder} holds runs with {name.replace('_', ' ')} "
                f"{store.settings.get(name)}, not {value}. Repeat that setting, or {_ELSEWHERE}"
            )
    store.settings = asdict(settings)


def adopt_methods(store: Store, variants: list[Variant], described: Descriptions) -> None:
    """A label is defined by the options given, in their checked form: 1e-6 is 0.000001."""
    used = {run.method for run in store.runs}
    for variant in variants:
        given = described[variant.label]["given"]
        definition = {
            "solver": variant.solver,
            "preset": variant.preset,
            "options": strict(given),
        }
        if variant.function:
            definition["source"] = variant.digest
        if variant.group:
            definition["group"] = variant.group
        earlier = store.methods.get(variant.label, definition)
        same_function = earlier.get("solver") == variant.solver
        if variant.label in used and same_function and earlier.get("source", "") != variant.digest:
            raise InputError(
                f"the source of {variant.solver} has changed since it ran in {store.folder}. "
                f"Give the new version another label, as in {variant.solver}:label=v2, "
                f"or {_ELSEWHERE}"
            )
        if variant.label in used and earlier != definition:
            raise InputError(
                f"in {store.folder}, {variant.label} stands for {_spelled(earlier)}, not for "
                f"{_spelled(definition)}. Give the new options after the method's name, "
                f"as in {variant.solver}:NAME=VALUE, or {_ELSEWHERE}"
            )
        store.methods[variant.label] = definition


def check_problems(store: Store, instances: Iterable[Instance]) -> None:
    digests = {run.instance: run.problem_digest for run in store.runs}
    for instance in instances:
        if digests.get(instance.title, instance.digest) != instance.digest:
            raise InputError(
                f"{instance.path} differs from the {instance.name} that was run in "
                f"{store.folder}. Restore or rename the file, or {_ELSEWHERE}"
            )


def check_code(store: Store, workers: Iterable[Descriptions]) -> None:
    stamps = [(each["code"], each["versions"]) for worker in workers for each in worker.values()]
    advice = "--allow-code-change accepts that, and each row records its own code"
    if changes := differences(stamps):
        raise InputError(f"the workers have different code ({changes}). {advice}")
    if changes := differences([*((run.code, run.versions) for run in store.runs), *stamps]):
        raise InputError(
            f"{store.folder} holds runs of other code ({changes}). "
            f"{_ELSEWHERE.capitalize()}; or {advice}"
        )


def _spelled(definition: Mapping[str, Any]) -> str:
    options = as_assignments({"preset": definition["preset"], **definition["options"]})
    return f"{definition['solver']} with {options}" + ", as one of several seeds" * (
        "group" in definition
    )
