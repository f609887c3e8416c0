"""From a numba function to machine code that runs without numba. Any error here leaves the kernel to numba.

The entry point takes a block of 8-byte words: one a number, and for an array the address of NumPy's object. It writes
its result over the first word, and returns 0 unless the kernel raised.
"""

import ctypes
from collections.abc import Iterator
from itertools import count
from typing import Any

from llvmlite import binding, ir
from numba import cfunc, typeof, types
from numba.core import cgutils
from numba.core.runtime import nrtdynmod
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from dld_cli.core.kernels.cache import ENTRY, IN_ONE_BLOCK, processor

OPAQUE_POINTERS = 16  # the first LLVM that reads `ptr`. numba has had a later one since 0.62.
_WORD = ir.IntType(64)
# What `np.empty` needs of numba's runtime: a record with a count of references first and the data's address fourth.
_RECORD = "{i64, i8*, i8*, i8*, i64}"
_ALLOCATOR = """
declare ptr @malloc(i64)
declare void @free(ptr)
declare ptr @llvm.ptrmask.p0.i64(ptr, i64)

define ptr @NRT_MemInfo_alloc_aligned(i64 %size, i32 %alignment) {
  %padded = add i64 %size, 128
  %record = call ptr @malloc(i64 %padded)
  %failed = icmp eq ptr %record, null
  br i1 %failed, label %done, label %fill
fill:
  %beyond = getelementptr i8, ptr %record, i64 127
  %data = call ptr @llvm.ptrmask.p0.i64(ptr %beyond, i64 -64)
  %field = getelementptr ptr, ptr %record, i64 3
  store i64 1, ptr %record
  store ptr %data, ptr %field
  br label %done
done:
  ret ptr %record
}

define void @NRT_MemInfo_call_dtor(ptr %record) {
  call void @free(ptr %record)
  ret void
}
"""


def emit(function: Any, arguments: tuple[Any, ...]) -> tuple[bytes, str]:
    """An object file for arguments like these, and the `struct` format of the result."""
    if binding.llvm_version_info[0] < OPAQUE_POINTERS:
        raise NotImplementedError("this LLVM cannot read the allocator")
    if str(nrtdynmod._meminfo_struct_type).replace("ptr", "i8*") != _RECORD:
        raise NotImplementedError("numba keeps its arrays in another way")
    entry, result = _entry(function, types.Tuple([typeof(argument) for argument in arguments]))
    module = binding.parse_assembly(entry.inspect_llvm())
    module.link_in(binding.parse_assembly(_ALLOCATOR))
    module.get_function(entry.native_name).name = ENTRY
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != ENTRY:
            value.linkage = "internal"

    reloc, reach = ("pic", "small") if IN_ONE_BLOCK else ("static", "jitdefault")
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        *processor(), opt=3, reloc=reloc, codemodel=reach
    )
    passes = binding.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))
    for value in (*module.functions, *module.global_variables):
        foreign = value.is_declaration and not value.name.startswith("llvm.")
        if "numba.dynamic" in value.name or (foreign and not hasattr(ctypes.CDLL(None), value.name)):
            raise NotImplementedError(f"{value.name} is there only while numba is")
    return machine.emit_object(module), result


def _entry(function: Any, kinds: Any) -> tuple[Any, str]:
    formats = []

    @intrinsic
    def read(_: Any, words: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _value(context, builder, kinds, _words(builder, arguments[0]))

        return kinds(words), build

    @intrinsic
    def write(_: Any, words: Any, result: Any) -> Any:
        kind = types.unliteral(result)
        formats.append({types.none: "", types.boolean: "?", types.float32: "f", types.float64: "d"}.get(kind, "q"))
        if formats[-1] == "q" and not isinstance(kind, types.Integer):
            raise NotImplementedError(f"a result of {kind}")

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            if formats[-1]:
                value = context.get_value_as_data(builder, signature.args[1], arguments[1])
                builder.store(value, builder.bitcast(arguments[0], value.type.as_pointer()), align=1)
            return context.get_dummy_value()

        return types.none(words, types.int64 if formats[-1] == "q" else kind), build

    def entry(words: Any) -> int:
        try:
            write(words, function(*read(words)))
        except Exception:
            return 1
        return 0

    return cfunc(types.int32(types.voidptr), error_model="numpy")(entry), formats[-1]


def _words(builder: Any, address: Any, first: int = 0) -> Iterator[Any]:
    start = (builder.inttoptr if address.type == _WORD else builder.bitcast)(address, _WORD.as_pointer())
    return (builder.load(builder.gep(start, [_WORD(place)]), align=1) for place in count(first))


def _value(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_value(context, builder, part, words) for part in kind])
    if isinstance(kind, types.Float):
        return context.cast(builder, builder.bitcast(next(words), ir.DoubleType()), types.float64, kind)
    if isinstance(kind, types.Integer | types.Boolean):
        return context.cast(builder, next(words), types.int64, kind)
    if type(kind) is not types.Array or types.intp != types.int64:
        raise NotImplementedError(f"an argument of {kind}")
    fields = _words(builder, next(words), object.__basicsize__ // 8)  # NumPy's C interface fixes their order
    data, _, shape, strides = (next(fields) for _ in range(4))
    array = context.make_array(kind)(context, builder)
    shape, strides = (
        cgutils.pack_array(builder, [next(numbers) for _ in range(kind.ndim)], _WORD)
        for numbers in (_words(builder, shape), _words(builder, strides))
    )
    size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    populate_array(array, builder.inttoptr(data, array.data.type), shape, strides, size, meminfo=None)
    return array._getvalue()
