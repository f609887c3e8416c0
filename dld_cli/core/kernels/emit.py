"""From a numba function to machine code that runs without numba. Any error here leaves the kernel to numba.

The entry point takes a block of 8-byte words: one a number, and for an array the address of NumPy's object. It writes
its result over the first word, and returns 0 unless the kernel raised.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import count, islice
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import typeof, types
from numba.core.runtime import nrtdynmod

from dld_cli.core.kernels.cache import ENTRY, IN_ONE_BLOCK, is_linkable, processor

OPAQUE_POINTERS = 16  # the first LLVM that reads `ptr`. numba has had a later one since 0.62.
_WORD, _BYTE, _STATUS = ir.IntType(64), ir.IntType(8), ir.IntType(32)
_POINTER = _BYTE.as_pointer()
_RETURNED_NONE = -2  # a function's status is this or 0, unless it raised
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


def emit(dispatcher: Any, arguments: tuple[Any, ...]) -> tuple[bytes, str]:
    """An object file for arguments like these, and the `struct` format of the result."""
    if binding.llvm_version_info[0] < OPAQUE_POINTERS:
        raise NotImplementedError("this LLVM cannot read the allocator")
    if str(nrtdynmod._meminfo_struct_type).replace("ptr", "i8*") != _RECORD:
        raise NotImplementedError("numba keeps its arrays in another way")
    kinds = tuple(typeof(argument) for argument in arguments)
    dispatcher.compile(kinds)
    result = _format(next(one.return_type for one in dispatcher.nopython_signatures if one.args == kinds))
    module = binding.parse_assembly(dispatcher.inspect_llvm(kinds))
    module.link_in(_entry(module, kinds))
    module.link_in(binding.parse_assembly(_ALLOCATOR))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != ENTRY:
            value.linkage = "internal"

    reloc, reach = ("pic", "small") if IN_ONE_BLOCK else ("static", "jitdefault")
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        *processor(), opt=3, reloc=reloc, codemodel=reach
    )
    passes = binding.create_new_module_pass_manager()
    passes.add_ipsccp_pass()  # the arguments have no records, so these three drop the counting of references to them
    passes.add_simplify_cfg_pass()
    passes.add_instruction_combine_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))
    for value in (*module.functions, *module.global_variables):
        foreign = value.is_declaration and not value.name.startswith("llvm.")
        if "numba.dynamic" in value.name or (foreign and not is_linkable(value.name)):
            raise NotImplementedError(f"{value.name} is there only while numba is")
    return machine.emit_object(module), result


def _format(result: Any) -> str:
    if result == types.none:
        return ""
    if not isinstance(result, types.Boolean | types.Integer | types.Float):
        raise NotImplementedError(f"a result of {result}")
    return np.dtype(str(types.unliteral(result))).char


def _entry(module: Any, kinds: tuple[Any, ...]) -> Any:
    """A module that calls the one public function of `module` by numba's convention.

    That is a place for the result, a place for an exception, and then the arguments taken apart into numbers.
    """
    public = [one for one in module.functions if not one.is_declaration and one.linkage == binding.Linkage.external]
    entry = ir.Function(ir.Module(), ir.FunctionType(_STATUS, [_POINTER]), ENTRY)
    builder = ir.IRBuilder(entry.append_basic_block())
    values = [entry.args[0], builder.alloca(_POINTER), *_values(builder, kinds, _words(builder, entry.args[0]))]
    callee = ir.Function(entry.module, ir.FunctionType(_STATUS, [value.type for value in values]), "kernel")
    status = builder.call(callee, values)
    raised = builder.and_(*(builder.icmp_signed("!=", status, _STATUS(good)) for good in (0, _RETURNED_NONE)))
    builder.ret(builder.zext(raised, _STATUS))
    caller = binding.parse_assembly(str(entry.module))
    if [str(one.global_value_type) for one in public] != [str(caller.get_function("kernel").global_value_type)]:
        raise NotImplementedError("numba calls its functions in another way")
    public[0].name = "kernel"
    return caller


def _words(builder: Any, address: Any, first: int = 0) -> Iterator[Any]:
    start = (builder.inttoptr if address.type == _WORD else builder.bitcast)(address, _WORD.as_pointer())
    return (builder.load(builder.gep(start, [_WORD(place)]), align=1) for place in count(first))


def _values(builder: Any, kinds: Any, words: Iterator[Any]) -> Iterator[Any]:
    for kind in kinds:
        if isinstance(kind, types.BaseTuple):
            yield from _values(builder, kind, words)
        elif isinstance(kind, types.Float):
            double = builder.bitcast(next(words), ir.DoubleType())
            yield builder.fptrunc(double, ir.FloatType()) if kind == types.float32 else double
        elif isinstance(kind, types.Integer | types.Boolean):
            yield builder.trunc(next(words), _BYTE if kind == types.boolean else ir.IntType(kind.bitwidth))
        elif type(kind) is types.Array and types.intp == types.int64:
            yield from _array(builder, kind, next(words))
        else:
            raise NotImplementedError(f"an argument of {kind}")


def _array(builder: Any, kind: Any, address: Any) -> list[Any]:
    """No record and no owner, the number and the size of its items, its data, its shape and its strides."""
    if not isinstance(kind.dtype, types.Number | types.Boolean):
        raise NotImplementedError(f"an argument of {kind}")
    fields = _words(builder, address, object.__basicsize__ // 8)  # NumPy's C interface fixes their order
    data, _, shape, strides = islice(fields, 4)
    shape, strides = (list(islice(_words(builder, numbers), kind.ndim)) for numbers in (shape, strides))
    items, size = reduce(builder.mul, shape, _WORD(1)), _WORD(np.dtype(str(kind.dtype)).itemsize)
    return [_POINTER(None), _POINTER(None), items, size, builder.inttoptr(data, _POINTER), *shape, *strides]
