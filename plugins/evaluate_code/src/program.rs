//! Parses a program as models write them: a script that may use `await` or `return` at the top.

use boa_engine::ast::scope::Scope;
use boa_engine::ast::{ModuleItem, Spanned, Statement, StatementListItem};
use boa_engine::interner::Interner;
use boa_engine::parser::Parser;
use boa_engine::{Context, JsResult, Script, Source};

pub fn parse(code: &str, context: &mut Context) -> JsResult<Script> {
    let code = code.trim_start_matches('\u{feff}').replace("\r\n", "\n");
    let mut script = |text: &str| Script::parse(Source::from_bytes(text), None, context);
    // On the first line, so that errors keep their line numbers.
    let in_function = |body: &str| format!("(async () => {{ {body}\n}})()");
    // A script would take `await (x)` and `await [x]` for uses of a variable.
    let returning = (code.contains("await").then(|| returning_last(&code))).flatten();
    if let Some(Ok(parsed)) = returning.map(|body| script(&in_function(&body))) {
        return Ok(parsed);
    }
    script(&code).or_else(|error| script(&in_function(&code)).map_err(|_| error))
}

/// The code with `return` before its last statement, if that is an expression.
fn returning_last(code: &str) -> Option<String> {
    let module = Parser::new(Source::from_bytes(code))
        .parse_module(&Scope::new_global(), &mut Interner::default())
        .ok()?;
    let ModuleItem::StatementListItem(StatementListItem::Statement(last)) =
        module.items().items().last()?
    else {
        return None;
    };
    let Statement::Expression(expression) = &**last else {
        return None;
    };
    let start = expression.span().start();
    let lines_before = code
        .split_inclusive('\n')
        .take(start.line_number() as usize - 1);
    let line: usize = lines_before.map(str::len).sum();
    let mut characters = code.get(line..)?.char_indices();
    let (column, _) = characters.nth(start.column_number() as usize - 1)?;
    let (before, after) = code.split_at(line + column);
    Some(format!("{before}return {after}"))
}
