"""Calls a hook through pluggy, so that one broken plugin is named and the others still count."""

from __future__ import annotations

import types
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pluggy

from specprep._plugins import hookspecs

_ONE_YIELD = "a wrapper must yield exactly once"


@dataclass
class HookCall:
    """One call of a hook.

    `accept` checks what one implementation returned, and gives it in a form that can be read
    twice. An exception of a type in `deliberate` ends the call. Any other goes into `failures`,
    and the call goes on as if that implementation were not there.
    """

    hook: pluggy.HookCaller
    accept: Callable[[pluggy.HookImpl, Any], Any]
    arguments: Mapping[str, Any] = field(default_factory=dict)
    deliberate: tuple[type[Exception], ...] = ()
    failures: list[tuple[pluggy.HookImpl, Exception]] = field(default_factory=list)

    def result(self) -> Any:
        """What pluggy gives: the first result, or a list of all, as the hook's spec says."""
        # pluggy stops at the first exception, so it is given a guard in each plugin's place.
        # They are registered in the order into which it has sorted the plugins.
        manager = pluggy.PluginManager("specprep")
        manager.add_hookspecs(hookspecs)
        for number, impl in enumerate(self.hook.get_hookimpls()):
            stand_in = types.ModuleType(str(number))
            mark = hookspecs.hookimpl(wrapper=impl.wrapper, hookwrapper=impl.hookwrapper)
            setattr(stand_in, self.hook.name, mark(self._guard(impl)))
            manager.register(stand_in)
        return getattr(manager.hook, self.hook.name)(**self.arguments)

    def _guard(self, impl: pluggy.HookImpl) -> Callable[[], Any]:
        wanted = {*impl.argnames, *impl.kwargnames}
        values = [value for name, value in self.arguments.items() if name in wanted]
        call: Callable[[], Any] = partial(impl.function, *values)

        def plain() -> Any:
            return self._attempt(impl, lambda: self._accepted(impl, call()))

        def wrapper() -> Generator[None, Any, Any]:
            running = self._attempt(impl, lambda: _started(call()))
            if running is None:
                return (yield)
            try:
                inner = yield
            except self.deliberate as error:
                raised = partial(running.throw, error)
                return self._attempt(impl, lambda: self._checked(impl, _ended(raised)))
            # It is copied, since the wrapper may change it in place and then fail.
            before = self._checked(impl, inner)
            resumed = partial(running.send, inner)
            return self._attempt(impl, lambda: self._checked(impl, _ended(resumed)), before)

        def old_style_wrapper() -> Generator[None, pluggy.Result[Any], None]:
            running = self._attempt(impl, lambda: _started(call()))
            outcome = yield
            if running is None:
                return
            before = None if outcome.exception else self._checked(impl, outcome.get_result())

            def finish() -> Any:
                _ended(partial(running.send, outcome))
                return self._checked(impl, outcome.get_result())

            try:
                outcome.force_result(self._attempt(impl, finish, before))
            except self.deliberate as error:
                outcome.force_exception(error)

        return wrapper if impl.wrapper else old_style_wrapper if impl.hookwrapper else plain

    def _attempt(
        self, impl: pluggy.HookImpl, work: Callable[[], Any], otherwise: Any = None
    ) -> Any:
        try:
            return work()
        except self.deliberate:
            raise
        except Exception as error:
            self.failures.append((impl, error))
            return otherwise

    def _accepted(self, impl: pluggy.HookImpl, result: Any) -> Any:
        return None if result is None else self.accept(impl, result)

    def _checked(self, impl: pluggy.HookImpl, whole: Any) -> Any:
        """The result of the whole call, as a wrapper receives and returns it."""
        if self.hook.spec and self.hook.spec.opts["firstresult"]:
            return self._accepted(impl, whole)
        if whole is None:
            raise TypeError("a wrapper must return the list of results, as in: return (yield)")
        return [self.accept(impl, result) for result in whole if result is not None]


def _started(wrapper: Generator[None, Any, Any]) -> Generator[None, Any, Any]:
    try:
        next(wrapper)
    except StopIteration:
        raise RuntimeError(_ONE_YIELD) from None
    return wrapper


def _ended(resume: Callable[[], object]) -> Any:
    try:
        resume()
    except StopIteration as end:
        return end.value
    raise RuntimeError(_ONE_YIELD)
