//! Runs one program, and puts its end into words.

use std::mem::ManuallyDrop;
use std::rc::Rc;

use boa_engine::builtins::promise::PromiseState;
use boa_engine::error::RuntimeLimitError;
use boa_engine::module::IdleModuleLoader;
use boa_engine::{Context, EngineError, JsError, JsNativeError, JsResult, JsValue};
use sandgate_sdk::{Error, Result};

use crate::jobs::Jobs;
use crate::rejections::Rejections;
use crate::{calls, console, program, show, tools_object};

const MAX_CALL_DEPTH: usize = 10_000;
const MAX_STACK_VALUES: usize = 1 << 20;
const MAX_TRACE_LINES: usize = 8;
/// In one call of a function. It ends an endless loop before the sandbox's clock does, which would
/// lose the log and the list of calls that were made.
const MAX_LOOP_TURNS: u64 = 5_000_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Abilities {
    Console,
    Tools,
}

/// What the program logged, followed by its value or its error.
pub fn run(code: &str, abilities: Abilities) -> Result<String> {
    let rejections = Rc::new(Rejections::default());
    let context = new_context(rejections.clone(), abilities).map_err(Error::new)?;
    // The instance goes as a whole, so freeing each object would only take time.
    let context = &mut *ManuallyDrop::new(context);
    let value = evaluate(code, &rejections, abilities, context);
    let shown = value.and_then(|value| match value.is_undefined() {
        true => Ok(String::new()),
        false => show::line(&[value], context),
    });
    match shown.map(|value| console::finish(&value)) {
        Ok(text) if text.is_empty() => Ok("undefined".to_owned()),
        Ok(text) => Ok(text),
        Err(error) => {
            let ending = describe(&error, abilities, context) + &calls::not_undone();
            Err(Error::new(console::finish(&ending)))
        }
    }
}

fn new_context(rejections: Rc<Rejections>, abilities: Abilities) -> JsResult<Context> {
    let mut builder = Context::builder()
        .host_hooks(rejections)
        .module_loader(Rc::new(IdleModuleLoader));
    if abilities == Abilities::Tools {
        builder = builder.job_executor(Rc::new(Jobs::default()));
    }
    let mut context = builder.build()?;
    let limits = context.runtime_limits_mut();
    limits.set_recursion_limit(MAX_CALL_DEPTH);
    limits.set_stack_size_limit(MAX_STACK_VALUES);
    limits.set_backtrace_limit(MAX_TRACE_LINES);
    if abilities == Abilities::Tools {
        limits.set_loop_iteration_limit(MAX_LOOP_TURNS);
        tools_object::install(&mut context)?;
    }
    console::install(&mut context)?;
    Ok(context)
}

/// A promise at the end stands for what it settles to.
fn evaluate(
    code: &str,
    rejections: &Rejections,
    abilities: Abilities,
    context: &mut Context,
) -> JsResult<JsValue> {
    let value = program::parse(code, context)?.evaluate(context)?;
    let state = || value.as_promise().map(|promise| promise.state());
    // A program that has failed begins nothing more. One that has returned may have left out an
    // `await`, so its calls are still seen through.
    loop {
        context.run_jobs()?;
        if let Some(PromiseState::Rejected(reason)) = state() {
            return Err(JsError::from_opaque(reason));
        }
        if !calls::settle_next(context)? {
            break;
        }
    }
    if let Some(reason) = rejections.first_unhandled() {
        return Err(JsError::from_opaque(reason));
    }
    match state() {
        None => Ok(value),
        Some(PromiseState::Fulfilled(value)) => Ok(value),
        // Boa drops the error of a limit that is met after an `await`.
        Some(_) => {
            let mut why =
                "the program waits for a promise that nothing settles, or has recursed too deep"
                    .to_owned();
            if abilities == Abilities::Tools {
                why += &format!(", or has {}", too_many_turns());
            }
            Err(JsNativeError::error().with_message(why).into())
        }
    }
}

fn too_many_turns() -> String {
    format!("looped more than {MAX_LOOP_TURNS} times in one function")
}

fn describe(error: &JsError, abilities: Abilities, context: &mut Context) -> String {
    let recursion = format!("too much recursion; calls can nest {MAX_CALL_DEPTH} deep");
    match error.as_engine() {
        None => {}
        Some(EngineError::RuntimeLimit(RuntimeLimitError::LoopIteration)) => {
            return format!("RangeError: the program has {}", too_many_turns());
        }
        Some(EngineError::RuntimeLimit(_)) => return format!("RangeError: {recursion}"),
        // Boa gives up like this when it meets a limit within an async function.
        Some(_) if abilities == Abilities::Tools => {
            let turns = too_many_turns();
            return format!("RangeError: the program has {turns}, or has {recursion}");
        }
        Some(_) => return format!("the interpreter failed, perhaps from {recursion}"),
    }
    let thrown = (error.as_opaque()).filter(|_| error.try_native(context).is_err());
    let text = thrown.and_then(|value| show::line(std::slice::from_ref(value), context).ok());
    let text = text.unwrap_or_else(|| show::with_plain_places(&error.to_string()));
    format!("Uncaught {text}{}", calls::place_of(error))
}
