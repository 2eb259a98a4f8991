//! `console`, and the text that it gathers.

use std::cell::RefCell;

use boa_engine::object::ObjectInitializer;
use boa_engine::property::Attribute;
use boa_engine::{Context, JsResult, JsString, JsValue, NativeFunction};

use crate::show;

/// The manifest's `outputKb`, less room for the marks of a cut.
pub const MAX_BYTES: usize = 64 * 1024 - 2 * (CUT.len() + 1);
const CUT: &str = "\n[cut: the output is over its limit of 64 KB]";
const WRITING: [&str; 9] = [
    "log", "info", "warn", "error", "debug", "trace", "dir", "table", "group",
];
/// These do nothing, and are here so that a program that calls them goes on.
const SILENT: [&str; 6] = ["groupEnd", "time", "timeLog", "timeEnd", "count", "clear"];

thread_local!(static LOGGED: RefCell<String> = const { RefCell::new(String::new()) });

pub fn install(context: &mut Context) -> JsResult<()> {
    let mut console = ObjectInitializer::new(context);
    for name in WRITING {
        console.function(NativeFunction::from_fn_ptr(log), JsString::from(name), 0);
    }
    for name in SILENT {
        let nothing = NativeFunction::from_fn_ptr(|_, _, _| Ok(JsValue::undefined()));
        console.function(nothing, JsString::from(name), 0);
    }
    let assert = NativeFunction::from_fn_ptr(assert);
    let console = console
        .function(assert, JsString::from("assert"), 0)
        .build();
    context.register_global_property(JsString::from("console"), console, Attribute::all())
}

fn log(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    write("", arguments, context)
}

fn assert(_: &JsValue, arguments: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    match arguments {
        [holds, ..] if holds.to_boolean() => Ok(JsValue::undefined()),
        [] | [_] => write("Assertion failed", &[], context),
        [_, message @ ..] => write("Assertion failed: ", message, context),
    }
}

/// Past the limit the program goes on unheard, as its last value may still be wanted.
fn write(prefix: &str, values: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    if LOGGED.with_borrow(String::len) <= MAX_BYTES {
        let line = show::line(values, context)?;
        LOGGED.with_borrow_mut(|logged| logged.extend([prefix, &line, "\n"]));
    }
    Ok(JsValue::undefined())
}

/// What was logged, then the last value or the error. Each has a right to half of the limit.
pub fn finish(ending: &str) -> String {
    let logged = LOGGED.take();
    let logged = logged.strip_suffix('\n').unwrap_or(&logged);
    let for_ending = MAX_BYTES - logged.len().min(MAX_BYTES / 2);
    let for_log = MAX_BYTES - ending.len().min(for_ending);
    let mut parts = vec![cut(logged, for_log), cut(ending, for_ending)];
    parts.retain(|part| !part.is_empty());
    parts.join("\n")
}

fn cut(text: &str, most: usize) -> String {
    match text.split_at(text.floor_char_boundary(most)) {
        (all, "") => all.to_owned(),
        (start, _) => [start, CUT].concat(),
    }
}
