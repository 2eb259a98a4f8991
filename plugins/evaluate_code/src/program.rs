//! Parses a program as models write them: a script that may use `await` or `return` at the top.

use std::ops::ControlFlow;

use boa_engine::ast::scope::Scope;
use boa_engine::ast::visitor::{VisitWith, Visitor};
use boa_engine::ast::{
    Expression, Module, ModuleItem, Position, Spanned, Statement, StatementListItem,
};
use boa_engine::interner::Interner;
use boa_engine::parser::Parser;
use boa_engine::{Context, JsResult, Script, Source};

pub fn parse(code: &str, context: &mut Context) -> JsResult<Script> {
    let code = code.trim_start_matches('\u{feff}').replace("\r\n", "\n");
    let mut script = |text: &str| Script::parse(Source::from_bytes(text), None, context);
    // Only where needed, as Boa loses the error of too deep a recursion in an async function.
    let kind = if code.contains("await") { "async" } else { "" };
    // On the first line, so that errors keep their line numbers.
    let in_function = |body: &str| format!("({kind} () => {{ {body}\n}})()");
    // Tried first, as Boa reaches a function's variables much faster than a script's.
    if let Some(Ok(parsed)) = returning_last(&code).map(|body| script(&in_function(&body))) {
        return Ok(parsed);
    }
    script(&code).or_else(|error| {
        // As a script, the first `await` would be blamed for a slip anywhere after it.
        let pick = |other| if kind.is_empty() { error } else { other };
        script(&in_function(&code)).map_err(pick)
    })
}

/// The code with `return` before its last statement, if that is an expression.
fn returning_last(code: &str) -> Option<String> {
    let module = as_module(code)?;
    let (ModuleItem::StatementListItem(StatementListItem::Statement(last)), others) =
        module.items().items().split_last()?
    else {
        return None;
    };
    let Statement::Expression(expression) = &**last else {
        return None;
    };
    let mut start = Start(expression.span().start());
    let _ = start.visit_expression(expression);
    let lines_before = code
        .split_inclusive('\n')
        .take(start.0.line_number() as usize - 1);
    let line: usize = lines_before.map(str::len).sum();
    let mut characters = code.get(line..)?.char_indices();
    let (column, _) = characters.nth(start.0.column_number() as usize - 1)?;
    let (before, after) = code.split_at(line + column);
    // A place that is off would change the program, which is worse than losing its value.
    let is_between_statements = as_module(before)?.items().items().len() == others.len();
    is_between_statements.then(|| format!("{before}return {after}"))
}

fn as_module(code: &str) -> Option<Module> {
    let mut parser = Parser::new(Source::from_bytes(code));
    parser
        .parse_module(&Scope::new_global(), &mut Interner::default())
        .ok()
}

/// The earliest place in an expression. Its own span will not do: a call's begins at its arguments.
struct Start(Position);

impl<'ast> Visitor<'ast> for Start {
    type BreakTy = ();

    fn visit_expression(&mut self, node: &'ast Expression) -> ControlFlow<()> {
        self.0 = self.0.min(node.span().start());
        node.visit_with(self)
    }
}
