//! The global `tools`. It is a proxy, so that a program's start costs the same with any number.

use std::cell::RefCell;
use std::collections::BTreeSet;

use boa_engine::object::ObjectInitializer;
use boa_engine::object::builtins::{JsArray, JsProxy};
use boa_engine::property::Attribute;
use boa_engine::{
    Context, JsArgs, JsNativeError, JsObject, JsResult, JsString, JsValue, NativeFunction,
    js_string,
};
use sandgate_sdk::{HostError, tools};

use crate::calls;

/// The language looks for these on any object, to see what it can do with it.
const PROBED: [&str; 2] = ["then", "toJSON"];

// The names that are known to be tools'.
thread_local!(static KNOWN: RefCell<BTreeSet<String>> = const { RefCell::new(BTreeSet::new()) });

pub fn install(context: &mut Context) -> JsResult<()> {
    let proxy = JsProxy::builder(JsObject::with_object_proto(context.intrinsics()))
        .get(get)
        .has(has)
        .own_keys(own_keys)
        .get_own_property_descriptor(descriptor)
        .build(context)?;
    context.register_global_property(js_string!("tools"), proxy, Attribute::all())
}

/// Any name gives a function. If it is no tool's, the host answers the call with the nearest names.
fn get(_: &JsValue, trap: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    match name_in(trap) {
        Some(name) if !PROBED.contains(&name.as_str()) || exists(&name)? => {
            Ok(function(&name, context))
        }
        _ => Ok(JsValue::undefined()),
    }
}

fn has(_: &JsValue, trap: &[JsValue], _: &mut Context) -> JsResult<JsValue> {
    let exists = name_in(trap).map_or(Ok(false), |name| exists(&name));
    Ok(exists?.into())
}

fn own_keys(_: &JsValue, _: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    let all = tools::all().map_err(refusal)?;
    KNOWN.with_borrow_mut(|known| known.extend(all.iter().map(|tool| tool.name.clone())));
    let names = all.iter().map(|tool| JsString::from(&*tool.name).into());
    Ok(JsArray::from_iter(names, context).into())
}

fn descriptor(_: &JsValue, trap: &[JsValue], context: &mut Context) -> JsResult<JsValue> {
    match name_in(trap) {
        Some(name) if exists(&name)? => {
            let value = function(&name, context);
            let descriptor = ObjectInitializer::new(context)
                .property(js_string!("value"), value, Attribute::all())
                .property(js_string!("enumerable"), true, Attribute::all())
                .property(js_string!("configurable"), true, Attribute::all())
                .build();
            Ok(descriptor.into())
        }
        _ => Ok(JsValue::undefined()),
    }
}

/// A trap gets the target and then the key, which may be a symbol.
fn name_in(trap: &[JsValue]) -> Option<String> {
    Some(trap.get(1)?.as_string()?.to_std_string_lossy())
}

fn exists(name: &str) -> JsResult<bool> {
    let is_known = KNOWN.with_borrow(|known| known.contains(name));
    Ok(is_known || tools::describe(name).map_err(refusal)?.is_some())
}

fn function(name: &str, context: &mut Context) -> JsValue {
    let call = NativeFunction::from_copy_closure_with_captures(
        |_, arguments, name: &String, context| {
            calls::start(name, arguments.get_or_undefined(0), context)
        },
        name.to_owned(),
    );
    call.to_js_function(context.realm()).into()
}

fn refusal(error: HostError) -> JsNativeError {
    JsNativeError::error().with_message(error.to_string())
}
