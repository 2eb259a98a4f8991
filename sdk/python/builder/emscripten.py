"""Makes an extension module that was built for Pyodide fit the interpreter.

PyPI takes Wasm wheels only for Emscripten, and the interpreter is built for WASI. The two agree on
how a library is linked, on Python's C API, and on a part of the C library. A module that keeps to
those needs just two changes: Emscripten's own functions are supplied, and the code that unwinds
after a Rust panic is taken out, so that a panic ends the call.
"""

import re

import wasm
from wasm import Reader, Section

# The functions that take and give the same on both systems.
_ALIKE = """
    __errno_location abort aligned_alloc calloc free getcwd getentropy getenv malloc memchr memcmp
    memcpy memmove memset posix_memalign realloc strchr strcmp strerror_r strlen strncmp strrchr
    sysconf write writev
    acos asin atan atan2 cbrt ceil cos cosh exp exp2 expm1 floor fma fmod frexp hypot ldexp log
    log10 log1p log2 modf pow round sin sinh sqrt tan tanh trunc
    __indirect_function_table __memory_base __stack_pointer __table_base memory
"""
# There is one thread, so a lock is always free. Each is given with its number of parameters.
_SUCCEED = {
    "pthread_cond_broadcast": 1,
    "pthread_cond_destroy": 1,
    "pthread_cond_init": 2,
    "pthread_cond_signal": 1,
    "pthread_condattr_destroy": 1,
    "pthread_condattr_init": 1,
    "pthread_condattr_setclock": 2,
    "pthread_mutex_destroy": 1,
    "pthread_mutex_init": 2,
    "pthread_mutex_lock": 1,
    "pthread_mutex_trylock": 1,
    "pthread_mutex_unlock": 1,
    "pthread_mutexattr_destroy": 1,
    "pthread_mutexattr_init": 1,
    "pthread_mutexattr_settype": 2,
}
_SUPPLIED = {
    "_Unwind_DeleteException": "(param i32) unreachable",
    "_Unwind_RaiseException": "(param i32) (result i32) unreachable",
    "pthread_cond_wait": "(param i32 i32) (result i32) unreachable",
    # Emscripten gives a clock by its number, and WASI by an address.
    "clock_gettime": """(param i32 i32) (result i32)
        (call $clock (select (global.get $monotonic) (global.get $real) (local.get 0))
                     (local.get 1))""",
} | {name: f"(param {'i32 ' * n}) (result i32) i32.const 0" for name, n in _SUCCEED.items()}
_PREFIX = "emscripten:"

SUPPORT_LIBRARY = f"""(module
    (@dylink.0 (mem-info) (needed "libc.so"))
    (import "env" "clock_gettime" (func $clock (param i32 i32) (result i32)))
    (import "GOT.mem" "_CLOCK_REALTIME" (global $real (mut i32)))
    (import "GOT.mem" "_CLOCK_MONOTONIC" (global $monotonic (mut i32)))
    {" ".join(f'(func (export "{_PREFIX}{name}") {code})' for name, code in _SUPPLIED.items())})"""

# A run of the instructions that neither nest nor throw, each with its immediates.
_PLAIN = re.compile(
    rb"""(?:
        [\x00\x01\x05\x0f\x1a\x1b\x45-\xc4\xd1]
      | [\x0c\x0d\x10\x12\x20-\x26\x3f-\x42\xd0\xd2] N
      | [\x11\x13\x28-\x3e] N N
      | \x43 .{4} | \x44 .{8} | \x1c \x01 .
      | \xfc (?: [\x00-\x07] | [\x09\x0b\x0d\x0f-\x11] N | [\x08\x0a\x0c\x0e] N N )
    )*+""".replace(b"N", rb"[\x80-\xff]*+."),
    re.VERBOSE | re.DOTALL,
)
_UNREACHABLE, _BLOCK, _LOOP, _IF, _TRY, _CATCH, _THROW, _RETHROW = 0, 2, 3, 4, 6, 7, 8, 9
_END, _BR_TABLE, _DELEGATE, _CATCH_ALL = 0x0B, 0x0E, 0x18, 0x19


class Unfit(Exception):
    """Says what the module needs that the interpreter lacks."""


def for_wasi(module: bytes) -> bytes:
    parts = list(wasm.sections(module))
    own = set(wasm.exported_names(module))
    for index, (kind, contents) in enumerate(parts):
        if kind == wasm.IMPORTS:
            parts[index] = Section(kind, _imports(Reader(contents), own))
        elif kind == wasm.CODE:
            reader = Reader(contents)
            bodies = [wasm.sized(_without_unwinding(reader.sized())) for _ in reader.items()]
            parts[index] = Section(kind, wasm.vector(bodies))
    return wasm.rebuilt(module, parts)


def _imports(reader: Reader, own: set[str]) -> bytes:
    kept, missing, alike = [], set(), _ALIKE.split()
    for _ in reader.items():
        source, name, start = reader.sized(), reader.name(), reader.at
        kind = reader.byte()
        if kind in (wasm.TABLE, wasm.GLOBAL, wasm.TAG):
            reader.byte()
        if kind in (wasm.TABLE, wasm.MEMORY) and reader.byte() & 1:
            reader.number()
        reader.number()
        # Code that catches one also imports `__cxa_begin_catch`, and is refused for that.
        if name == "__cpp_exception":
            continue
        if name in _SUPPLIED:
            name = _PREFIX + name
        elif not (name.startswith(("Py", "_Py")) or name in own or name in alike):
            missing.add(name)
        kept.append(wasm.sized(source) + wasm.sized(name.encode()) + reader.data[start : reader.at])
    if missing:
        raise Unfit(f"Emscripten's {', '.join(sorted(missing, key=len)[:3])}")
    return wasm.vector(kept)


def _without_unwinding(body: bytes) -> bytes:
    """Makes each `try` a plain block, with none of its handlers."""
    reader = Reader(body)
    for _ in reader.items():
        reader.number()
        reader.byte()
    kept = bytearray(body[: reader.at])
    # `handler` is the depth of the `try` whose handlers are being passed over.
    depth, handler = 1, None
    while depth:
        plain = _PLAIN.match(body, reader.at)
        assert plain
        start = reader.at = plain.end()
        if handler is None:
            kept += plain[0]
        code = written = reader.byte()
        if code in (_BLOCK, _LOOP, _IF, _TRY):
            reader.number()
            depth += 1
            written = _BLOCK if code == _TRY else code
        elif code == _BR_TABLE:
            for _ in range(reader.number() + 1):
                reader.number()
        elif code in (_END, _DELEGATE):
            handler = None if handler == depth else handler
            depth -= 1
            written = _END
        elif code in (_CATCH, _CATCH_ALL):
            handler = handler or depth
        elif code in (_THROW, _RETHROW):
            written = _UNREACHABLE
        else:
            raise Unfit(f"the instruction {code:#x}")
        if handler is None:
            kept += bytes([written]) + body[start + 1 : reader.at]
        if code in (_CATCH, _DELEGATE, _THROW, _RETHROW):
            reader.number()
    return bytes(kept)
