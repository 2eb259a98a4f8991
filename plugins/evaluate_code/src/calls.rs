//! A program's calls of tools, as promises.
//!
//! After an approval the host runs the program again on its earlier answers, so nothing here may
//! depend on anything but those.

use std::cell::RefCell;
use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use boa_engine::builtins::promise::ResolvingFunctions;
use boa_engine::object::builtins::JsPromise;
use boa_engine::{Context, JsError, JsNativeError, JsResult, JsString, JsValue, js_string};
use sandgate_sdk::serde_json::value::RawValue;
use sandgate_sdk::{Media, Part, Value, json, serde_json, tools};
use sandgate_signature::accessor;

const MAX_NAMES_SHOWN: usize = 20;

struct Call {
    tool: String,
    line: Option<u32>,
    promise: ResolvingFunctions,
}

#[derive(Default)]
struct Calls {
    /// By the host's numbers.
    running: BTreeMap<u32, Call>,
    /// The tool of each call that has succeeded.
    done: Vec<String>,
    /// Each error that a call has given, with the place of that call.
    errors: Vec<(JsValue, String)>,
}

thread_local!(static CALLS: RefCell<Calls> = RefCell::default());

/// Begins a call. The host runs it at once, or queues it if many are running.
pub fn start(tool: &str, arguments: &JsValue, context: &mut Context) -> JsResult<JsValue> {
    let frame = context.stack_trace().next();
    let position = frame.and_then(|frame| frame.position().position);
    let (result, promise) = JsPromise::new_pending(context);
    let call = Call {
        tool: tool.to_owned(),
        line: position.map(|it| it.line_number()),
        promise,
    };
    let started = as_json(arguments, context)?
        .ok_or_else(|| format!("{} takes one object of named arguments", accessor(tool)))
        .and_then(|json| tools::start(tool, &json).map_err(|error| error.to_string()));
    match started {
        Ok(number) => drop(CALLS.with_borrow_mut(|calls| calls.running.insert(number, call))),
        Err(why) => reject(call, why, context)?,
    }
    Ok(result.into())
}

/// None unless it is an object, or is left out.
fn as_json(arguments: &JsValue, context: &mut Context) -> JsResult<Option<Box<RawValue>>> {
    if arguments.is_null_or_undefined() {
        return Ok(RawValue::from_string("{}".to_owned()).ok());
    }
    // Unlike Boa's own conversion, this knows `toJSON`, and so dates.
    let json = context.intrinsics().objects().json();
    let stringify = json.get(js_string!("stringify"), context)?;
    let Some(stringify) = stringify.as_callable() else {
        return Ok(None);
    };
    let text = stringify.call(&json.into(), std::slice::from_ref(arguments), context)?;
    let text = text.as_string().map(|it| it.to_std_string_lossy());
    let object = text.filter(|it| it.starts_with('{'));
    Ok(object.and_then(|it| RawValue::from_string(it).ok()))
}

/// Waits for a call to end, and settles its promise. False if none is running.
pub fn settle_next(context: &mut Context) -> JsResult<bool> {
    if CALLS.with_borrow(|calls| calls.running.is_empty()) {
        return Ok(false);
    }
    let ended = tools::next().map_err(|why| JsNativeError::error().with_message(why.to_string()));
    let Some((number, result)) = ended? else {
        return Ok(false);
    };
    let call = CALLS.with_borrow_mut(|calls| calls.running.remove(&number));
    match (call, result) {
        (Some(call), Ok(parts)) => {
            CALLS.with_borrow_mut(|calls| calls.done.push(call.tool));
            // `JSON.parse` would compile the text as a program, which takes several times the work.
            let value = JsValue::from_json(&as_value(parts), context)?;
            (call.promise.resolve).call(&JsValue::undefined(), &[value], context)?;
        }
        (Some(call), Err(why)) => reject(call, why, context)?,
        (None, _) => {}
    }
    Ok(true)
}

/// Several parts give an array.
fn as_value(parts: Vec<Part>) -> Value {
    let media = |kind: &str, Media { media_type, data }| {
        let data = BASE64_STANDARD.encode(data);
        json!({"type": kind, "mediaType": media_type, "data": data})
    };
    let mut values = Vec::from_iter(parts.into_iter().map(|part| match part {
        Part::Text(text) => serde_json::from_str(&text).unwrap_or(Value::String(text)),
        Part::Image(image) => media("image", image),
        Part::Audio(audio) => media("audio", audio),
    }));
    match values.len() {
        0 | 1 => values.pop().unwrap_or_default(),
        _ => Value::Array(values),
    }
}

fn reject(call: Call, why: String, context: &mut Context) -> JsResult<()> {
    let error = JsNativeError::error()
        .with_message(why)
        .into_opaque(context);
    error.set(
        js_string!("tool"),
        JsString::from(&*call.tool),
        true,
        context,
    )?;
    let error = JsValue::from(error);
    let line = call.line.map(|line| format!(" (line {line})"));
    let place = accessor(&call.tool) + &line.unwrap_or_default();
    CALLS.with_borrow_mut(|calls| calls.errors.push((error.clone(), place)));
    (call.promise.reject).call(&JsValue::undefined(), &[error], context)?;
    Ok(())
}

/// A last line for the trace of a call's error, which is made when no function is running.
pub fn place_of(error: &JsError) -> String {
    CALLS.with_borrow(|calls| {
        let mut errors = calls.errors.iter();
        let found = errors.find(|(known, _)| error.as_opaque() == Some(known));
        found.map_or(String::new(), |(_, place)| format!("\n    at {place}"))
    })
}

/// A last line for a failure, so that the model does not repeat an effect with its next program.
pub fn not_undone() -> String {
    CALLS.with_borrow(|calls| {
        let running = calls.running.values().map(|call| &call.tool);
        let mut counts = BTreeMap::<&str, usize>::new();
        for tool in calls.done.iter().chain(running) {
            *counts.entry(tool).or_default() += 1;
        }
        if counts.is_empty() {
            return String::new();
        }
        let shown = counts.iter().take(MAX_NAMES_SHOWN);
        let mut names = Vec::from_iter(shown.map(|(tool, count)| format!("{tool} ({count})")));
        names.extend((counts.len() > MAX_NAMES_SHOWN).then(|| "and others".to_owned()));
        let names = names.join(", ");
        format!("\nThese calls had succeeded or begun, and are not undone: {names}")
    })
}
