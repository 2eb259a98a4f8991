"""Loads a plugin into the interpreter, and makes a component that starts from the state it left.

Loading changes nothing but memory, so the component is the interpreter's with other data.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import wasm
import wasmtime
from wasm import Reader, Section
from wasmtime import _ffi
from wasmtime.component import Component, FuncType, Linker, ResourceType

# The ids of a component's sections.
_MODULE, _CORE_INSTANCES, _INSTANCES, _EXPORTS = 1, 2, 5, 11
_PAGE_BYTES = 1 << 16
_BLOCK_BYTES = 1 << 12
# Wasmtime's quick compiler, which its Python package has no name for.
_WINCH = 2

_LOAD = "import sys; sys.path[:] = ['/sdk']; import sandgate_runtime.load as it; it.main()"
_DUMP = "/out/memory"
# It runs as the last step of instantiation. The copy is made before it is written, as writing
# changes the C library's state.
_DRIVER = rf"""(module
    (import "memory" "memory" (memory 0))
    (import "python" "PyGILState_Ensure" (func $enter (result i32)))
    (import "python" "PyGILState_Release" (func $leave (param i32)))
    (import "python" "PyRun_SimpleString" (func $run (param i32) (result i32)))
    (import "libc" "__wasilibc_reset_preopens" (func $forget_handles))
    (import "libc" "malloc" (func $malloc (param i32) (result i32)))
    (import "libc" "fopen" (func $open (param i32 i32) (result i32)))
    (import "libc" "fwrite" (func $write (param i32 i32 i32 i32) (result i32)))
    (import "libc" "fclose" (func $close (param i32) (result i32)))
    (data $texts "w\00{_DUMP}\00{_LOAD}\00")
    (func $main (local $texts i32) (local $state i32) (local $size i32) (local $file i32)
        (local.set $texts (call $malloc (i32.const 256)))
        (memory.init $texts (local.get $texts) (i32.const 0) (i32.const {len(_DUMP + _LOAD) + 4}))
        (local.set $state (call $enter))
        (if (call $run (i32.add (local.get $texts) (i32.const {len(_DUMP) + 3}))) (then return))
        (call $leave (local.get $state))
        (call $forget_handles)
        (local.set $size (i32.mul (memory.grow (memory.size)) (i32.const {_PAGE_BYTES})))
        (memory.copy (local.get $size) (i32.const 0) (local.get $size))
        (local.set $file (call $open (i32.add (local.get $texts) (i32.const 2)) (local.get $texts)))
        (drop (call $write (local.get $size) (i32.const 1) (local.get $size) (local.get $file)))
        (drop (call $close (local.get $file))))
    (start $main))"""
# Each of the driver's imports is from the module that exports this.
_KNOWN_BY = {"memory": "memory", "python": "PyGILState_Ensure", "libc": "fopen"}


def load(interpreter: Path, readable: Mapping[str, Path], writable: Mapping[str, Path]) -> None:
    """Runs `sandgate_runtime.load` with these folders. If it succeeds, /out has `memory`."""
    config = wasmtime.Config()
    _ffi.wasmtime_config_strategy_set(config.ptr(), _WINCH)
    config.cranelift_opt_level = "none"
    config.max_wasm_stack = 2 << 20
    engine = wasmtime.Engine(config)
    component = _compiled(engine, interpreter)
    linker = Linker(engine)
    linker.add_wasip2()
    linker.add_wasi_http()
    _add_sandgate(linker, component, engine)
    wasi = wasmtime.WasiConfig()
    wasi.inherit_stdout()
    wasi.inherit_stderr()
    for place, folder in {**readable, **writable}.items():
        wasi.preopen_dir(str(folder), place, place in writable)
    store = wasmtime.Store(engine)
    store.set_wasi(wasi)
    linker.instantiate(store, component)


def _add_sandgate(linker: Linker, component: Component, engine: wasmtime.Engine) -> None:
    """Only so that it links. The interpreter lets no call through while it loads a plugin."""

    def unused(*_: object) -> None:
        pass

    imports: dict[str, Any] = component.type.imports(engine)
    with linker.root() as root:
        for interface in filter(lambda name: name.startswith("sandgate:"), imports):
            with root.add_instance(interface) as instance:
                for name, item in imports[interface].ty.exports(engine).items():
                    if isinstance(item.ty, FuncType):
                        instance.add_func(name, unused)
                    elif isinstance(item.ty, ResourceType):
                        instance.add_resource(name, ResourceType.host(0), unused)


def _compiled(engine: wasmtime.Engine, interpreter: Path) -> Component:
    path = interpreter.with_name(f"{hashlib.sha256(_DRIVER.encode()).hexdigest()[:16]}.cwasm")
    try:
        return Component.deserialize_file(engine, str(path))
    # It is missing, or is for another processor.
    except wasmtime.WasmtimeError:
        component = Component(engine, _with_driver(interpreter.read_bytes()))
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_bytes(component.serialize())
    draft.replace(path)
    return component


def _with_driver(component: bytes) -> bytes:
    parts = list(wasm.sections(component))
    exports = [set(wasm.exported_names(contents)) for kind, contents in parts if kind == _MODULE]
    modules = list(_module_of_each_instance(parts))
    arguments = []
    for name, export in _KNOWN_BY.items():
        instance = modules.index(next(at for at, it in enumerate(exports) if export in it))
        arguments.append(wasm.sized(name.encode()) + b"\x12" + wasm.number(instance))
    instantiation = b"\0" + wasm.number(len(exports)) + wasm.vector(arguments)
    parts.append(Section(_MODULE, bytes(wasmtime.wat2wasm(_DRIVER))))
    parts.append(Section(_CORE_INSTANCES, wasm.vector([instantiation])))
    return wasm.rebuilt(component, parts)


def _module_of_each_instance(parts: Iterable[Section]) -> Iterator[int | None]:
    """None is for an instance that only gathers the exports of others."""
    for reader in (Reader(contents) for kind, contents in parts if kind == _CORE_INSTANCES):
        for _ in reader.items():
            yield None if reader.byte() else reader.number()
            for _ in reader.items():
                reader.name()
                reader.byte()
                reader.number()


def component(interpreter: bytes, memory: bytes, interfaces: Iterable[str]) -> bytes:
    """The interpreter with this memory, exporting only these of Sandgate's interfaces."""
    wanted = tuple(f"sandgate:plugin/{name}@" for name in interfaces)
    parts = []
    for kind, contents in wasm.sections(interpreter):
        if kind == _MODULE and any(it.id == wasm.MEMORIES for it in wasm.sections(contents)):
            contents = _with_memory(contents, memory)
        # Each export has a section to itself. An empty instance keeps the later indexes right.
        elif kind == _EXPORTS and not Reader(contents, 2).name().startswith(wanted):
            kind, contents = _INSTANCES, wasm.vector([b"\x01\x00"])
        parts.append(Section(kind, contents))
    return wasm.rebuilt(interpreter, parts)


def _with_memory(module: bytes, memory: bytes) -> bytes:
    replaced = {
        wasm.MEMORIES: wasm.vector([b"\0" + wasm.number(len(memory) // _PAGE_BYTES)]),
        wasm.DATA: wasm.vector(
            [b"\0\x41" + wasm.number(at) + b"\x0b" + wasm.sized(it) for at, it in _in_use(memory)]
        ),
    }
    parts = [Section(kind, replaced.get(kind, old)) for kind, old in wasm.sections(module)]
    return wasm.rebuilt(module, parts)


def _in_use(memory: bytes) -> Iterator[tuple[int, bytes]]:
    """Each run of blocks that are not all zeros, with its address."""
    empty, start = bytes(_BLOCK_BYTES), 0
    for at in range(0, len(memory) + 1, _BLOCK_BYTES):
        if at == len(memory) or memory.startswith(empty, at):
            if start < at:
                yield start, memory[start:at]
            start = at + _BLOCK_BYTES
