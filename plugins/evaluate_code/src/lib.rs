//! The `evaluate_code` tool: Boa, a JavaScript interpreter, with a console and nothing else.
//!
//! Time and memory are the sandbox's to limit, as for any plugin.

mod console;
mod program;
mod rejections;
mod show;

use std::mem::ManuallyDrop;
use std::rc::Rc;

use boa_engine::builtins::promise::PromiseState;
use boa_engine::module::IdleModuleLoader;
use boa_engine::{Context, EngineError, JsError, JsNativeError, JsResult, JsValue};
use sandgate_sdk::{Error, Result, plugin, tool};

use rejections::Rejections;

plugin!(tools: [evaluate_code]);

const MAX_CALL_DEPTH: usize = 10_000;
const MAX_STACK_VALUES: usize = 1 << 20;
const MAX_TRACE_LINES: usize = 8;

/// Runs JavaScript, and gives what it logged to the console and the value of its last expression.
/// Use it for exact arithmetic, dates, text and data. It has the language's own objects and
/// `await`, but no network, files, imports, timers or Intl, and keeps nothing between calls.
/// A run ends after 5 seconds.
#[tool(title = "Run JavaScript", read_only, open_world = false)]
fn evaluate_code(
    /// The program.
    code: &str,
) -> Result<String> {
    let rejections = Rc::new(Rejections::default());
    // The instance goes as a whole, so freeing each object would only take time.
    let context = &mut *ManuallyDrop::new(new_context(rejections.clone()).map_err(Error::new)?);
    let shown = run(code, &rejections, context).and_then(|value| match value.is_undefined() {
        true => Ok(String::new()),
        false => show::line(&[value], context),
    });
    match shown.map(|value| console::finish(&value)) {
        Ok(text) if text.is_empty() => Ok("undefined".to_owned()),
        Ok(text) => Ok(text),
        Err(error) => Err(Error::new(console::finish(&describe(&error, context)))),
    }
}

fn new_context(rejections: Rc<Rejections>) -> JsResult<Context> {
    let mut context = Context::builder()
        .host_hooks(rejections)
        .module_loader(Rc::new(IdleModuleLoader))
        .build()?;
    let limits = context.runtime_limits_mut();
    limits.set_recursion_limit(MAX_CALL_DEPTH);
    limits.set_stack_size_limit(MAX_STACK_VALUES);
    limits.set_backtrace_limit(MAX_TRACE_LINES);
    console::install(&mut context)?;
    Ok(context)
}

/// A promise at the end stands for what it settles to.
fn run(code: &str, rejections: &Rejections, context: &mut Context) -> JsResult<JsValue> {
    let value = program::parse(code, context)?.evaluate(context)?;
    context.run_jobs()?;
    if let Some(reason) = rejections.first_unhandled() {
        return Err(JsError::from_opaque(reason));
    }
    match value.as_promise().map(|promise| promise.state()) {
        None => Ok(value),
        Some(PromiseState::Fulfilled(value)) => Ok(value),
        Some(PromiseState::Rejected(reason)) => Err(JsError::from_opaque(reason)),
        Some(PromiseState::Pending) => Err(JsNativeError::error()
            .with_message(
                "the program waits for a promise that nothing settles, or has recursed too deep",
            )
            .into()),
    }
}

fn describe(error: &JsError, context: &mut Context) -> String {
    if let Some(failure) = error.as_engine() {
        let what = match failure {
            EngineError::RuntimeLimit(_) => "RangeError:",
            // Boa gives up like this when it meets that limit within an async function.
            _ => "the interpreter failed, perhaps from",
        };
        return format!("{what} too much recursion; calls can nest {MAX_CALL_DEPTH} deep");
    }
    let thrown = (error.as_opaque()).filter(|_| error.try_native(context).is_err());
    let text = thrown.and_then(|value| show::line(std::slice::from_ref(value), context).ok());
    let text = text.unwrap_or_else(|| show::with_plain_places(&error.to_string()));
    format!("Uncaught {text}")
}
