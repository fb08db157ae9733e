"""Hooks behave as pluggy's documentation says, and a broken one costs only itself."""

import types

import pytest

import specprep as sp
from specprep._core import pipeline_file
from specprep._plugins import registry


class Extra(sp.steps.Sqrt):
    name = "extra"


@pytest.fixture
def hook():
    """Registers a plugin of one hook: hook("its name", "steps", function, **options)."""
    modules = []

    def add(name, kind, function, **options):
        modules.append(types.ModuleType(name))
        setattr(modules[-1], f"specprep_{kind}", sp.hookimpl(**options)(function))
        sp.register(modules[-1])

    yield add
    for module in modules:
        sp.unregister(module)


def imported():
    return [step.name for step in pipeline_file.from_document({"theirs": 1}).steps]


def giving(name):
    return lambda: [sp.step(name)]


def test_importers_are_asked_in_pluggys_order(hook):
    hook("a", "import_pipeline", giving("sqrt"))
    hook("b", "import_pipeline", giving("snv"))
    hook("c", "import_pipeline", giving("log"), trylast=True)
    assert imported() == ["snv"]
    hook("d", "import_pipeline", giving("tic"), tryfirst=True)
    hook("e", "import_pipeline", giving("clip"))
    assert imported() == ["tic"]


def test_wrappers_of_both_styles_change_the_result_and_see_errors(hook):
    def refusing(document):
        raise sp.ParameterError("too old")

    def rescuing():
        try:
            return (yield)
        except sp.ParameterError:
            return [sp.step("sqrt")]

    def appending(document):
        outcome = yield
        outcome.force_result([*outcome.get_result(), sp.step("snv")])

    hook("a", "import_pipeline", refusing)
    hook("b", "import_pipeline", appending, hookwrapper=True)
    with pytest.raises(sp.ParameterError, match="too old"):
        imported()
    hook("c", "import_pipeline", rescuing, wrapper=True, trylast=True)
    assert imported() == ["sqrt", "snv"]


def test_a_wrapper_adds_and_removes_steps_and_owns_only_what_it_adds(hook):
    def editing():
        results = yield
        return [[Extra], *([s for s in steps if s.name != "snv"] for steps in results)]

    hook("editor", "steps", editing, wrapper=True)
    assert "snv" not in registry.names("step")
    owners = [registry.package_of("step", kind).name for kind in (Extra, sp.steps.Sqrt)]
    assert owners == ["editor", "specprep"]


def early():
    raise KeyError
    yield


def late():
    (yield).clear()
    raise KeyError


def forgetful():
    yield


def twice():
    yield
    yield


def never():
    return
    yield


@pytest.mark.parametrize("broken", [early, late, forgetful, twice, never])
def test_a_broken_wrapper_is_named_and_the_rest_work(hook, broken):
    def sound():
        return [*(yield), [Extra]]

    hook("broken", "steps", broken, wrapper=True)
    hook("sound", "steps", sound, wrapper=True)
    with pytest.warns(sp.SpecprepWarning, match="broken failed to list its steps") as caught:
        assert {"extra", "sqrt", "als"} <= set(registry.names("step"))
    assert len(caught) == 1


def test_a_broken_importer_is_named_and_the_next_is_asked(hook):
    hook("broken", "import_pipeline", lambda document: document["missing"], tryfirst=True)
    with pytest.raises(sp.PluginError, match="broken failed to read it: KeyError"):
        imported()
    hook("sound", "import_pipeline", giving("sqrt"))
    with pytest.warns(sp.SpecprepWarning, match="broken failed to read"):
        assert imported() == ["sqrt"]
