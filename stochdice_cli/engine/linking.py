"""Compiles the helpers as parts of the kernels that call them.

By itself numba would optimise each helper and turn it into machine code, and do so again within each of its callers.
It would also pass a named tuple field by field, which for a search is some hundreds of arguments. Here a helper is only
translated into LLVM's instructions, and takes each named tuple by its address. The kernel is then optimised as a whole.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import cgutils, codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import lower_builtin, lower_cast, lower_getattr_generic, models, register_model


def define_helper(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Lets kernels call a function as a part of themselves. `options` are those of `numba.njit`."""

    @cache
    @global_compiler_lock  # type: ignore[untyped-decorator]
    def translated(kinds: tuple[Any, ...]) -> Any:
        flags, target = cpu_target.options.parse_as_flags(compiler.Flags(), options), cpu_target.target_context
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Instructions(target.codegen(), function.__qualname__)
        return compiler.compile_extra(cpu_target.typing_context, target, function, kinds, None, flags, {}, library)

    @infer_global(function)
    class Call(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, keywords: Any) -> Any:
            return translated(tuple(_by_address(types.unliteral(kind)) for kind in kinds)).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        helper = translated(signature.args)
        context.add_linking_libs([helper.library])
        return context.call_internal(builder, helper.fndesc, signature, values)

    lower_builtin(function, types.VarArg(types.Any))(call)


class _Instructions(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The LLVM instructions of a helper and of all that it calls, not yet optimised."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Does nothing, since the helper is optimised within the kernel that calls it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Address(types.Type):  # type: ignore[misc]
    """The address of a named tuple. It reads like the tuple itself, but only by the names of its fields."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"Address({record})")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.record.instance_class.__name__, (self._code,)


def _by_address(kind: Any) -> Any:
    return _Address(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Address

    def generic_resolve(self, address: _Address, name: str) -> Any:
        record = address.record
        return _by_address(record[record.fields.index(name)]) if name in record.fields else None


def _lower_field(context: Any, builder: Any, address: _Address, value: Any, name: str) -> Any:
    index = address.record.fields.index(name)
    field = cgutils.gep_inbounds(builder, value, 0, index)
    return field if isinstance(address.record[index], types.BaseNamedTuple) else builder.load(field)


def _model(manager: Any, address: _Address) -> Any:
    return models.PrimitiveModel(manager, address, manager.lookup(address.record).get_value_type().as_pointer())


register_model(_Address)(_model)
lower_getattr_generic(_Address)(_lower_field)
lower_cast(types.BaseNamedTuple, _Address)(
    lambda _, builder, old, new, value: cgutils.alloca_once_value(builder, value)
)
