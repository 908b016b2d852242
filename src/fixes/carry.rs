//! Carries a length to an array that has none in sight: a field or a local that is set with each allocation, or a parameter that is
//! passed along the whole chain of calls.
//!
//! ```c
//! table->slots = malloc(n * sizeof *table->slots);
//! table->slots_count = n;
//! ```
//!
//! The edit is plain C and claims nothing. The next conversion has to prove the bound from it.

use super::retype::is_named_in_inactive_code;
use super::{Context, Edits, Fix, Patch, Safety, insert};
use crate::infer::Solution;
use crate::infer::bounds::lengths::{Length, Supply, SupplySite};
use crate::infer::escapes::{Name, name_of};
use crate::infer::model::DefId;
use crate::ir::{DeclKind, Linkage, ParameterList, Stmt};
use crate::syntax::edit::Edit;
use crate::syntax::span::{FileId, Place};
use crate::syntax::token::{self, Lexemes, Lexer, Token};

/// A maintainer would not take more for one array.
const MOST_EDITS: usize = 16;

pub struct Carried {
    pub array: Name,
    pub length: String,
    pub fix: Fix,
    pub edits: Edits,
}

/// In the order of the arrays' declarations.
pub fn find(solution: &Solution) -> Vec<Carried> {
    let context = Context::new(solution);
    let accessed = solution.bounds.lengths.iter().filter(|(_, lengths)| lengths.is_accessed);
    let mut arrays: Vec<DefId> = accessed.map(|(&array, _)| array).collect();
    arrays.sort_unstable();
    arrays.into_iter().filter_map(|array| carried(&context, array)).collect()
}

fn carried(context: &Context, array: DefId) -> Option<Carried> {
    let (mut chain, mut edits, mut next) = (vec![array], Edits::new(), 0);
    while let Some(&link) = chain.get(next) {
        let name = length_name(context, link)?;
        let mut first_value = "0".to_owned();
        for Supply { site, length } in &context.solution.bounds.lengths.get(&link)?.supplies {
            let value = match length {
                Length::Known(text) => text.clone(),
                Length::Of(source) => {
                    chain.extend((!chain.contains(source)).then_some(*source));
                    length_name(context, *source)?
                }
            };
            edits.push(match *site {
                SupplySite::Declaration => {
                    first_value = value;
                    continue;
                }
                SupplySite::Statement(start) => store(context, link, start, &name, &value)?,
                SupplySite::Argument(call, position) => {
                    let layout = &context.model.calls[call].written.layout;
                    let argument = (*layout.arguments.get(position)?).filter(|_| !layout.is_in_macro)?;
                    insert(argument.end(), format!(", {value}"))
                }
            });
        }
        match context.model[link].decl.kind {
            DeclKind::Local { .. } => edits.push(local(context, link, &format!("size_t {name} = {first_value};"))?),
            _ => edits.extend(declarations(context, link, &name)?),
        }
        next += 1;
    }
    let supplies = chain.iter().flat_map(|link| &context.solution.bounds.lengths[link].supplies);
    let passed_on = Vec::from_iter(
        supplies.filter_map(|own| if let Length::Of(source) = own.length { Some(source) } else { None }),
    );
    for &link in chain.iter().filter(|link| !passed_on.contains(link)) {
        edits.extend(mention(context, link, &length_name(context, link)?));
    }
    let (decl, length) = (context.model[array].decl, length_name(context, array)?);
    let title = match decl.kind {
        DeclKind::Parameter => format!("Pass the length of `{}` to `{}`", decl.name, decl.scope),
        DeclKind::Local { .. } => format!("Keep the length of `{}` in `{}`", decl.name, decl.scope),
        _ => format!("Keep the length of `{}.{}` beside it", decl.scope, decl.name),
    };
    let fix = Fix {
        safety: Safety::Proved,
        title,
        rationale: format!("`{length}` is set wherever `{}` gets a value, and becomes its bound.", decl.name),
        patch: Patch::new(context.model.program, &edits).filter(|_| edits.len() <= MOST_EDITS)?,
        gain: 0,
        protects: 0,
        joint: None,
    };
    Some(Carried { array: name_of(decl), length, fix, edits })
}

/// In the style of the array's own name, and one that no source has.
fn length_name(context: &Context, array: DefId) -> Option<String> {
    let (model, own) = (context.model, &context.model[array].decl.name);
    let is_camel_case = own.contains(char::is_uppercase) && !own.contains('_');
    let endings = if is_camel_case { ["Count", "Capacity"] } else { ["_count", "_capacity"] };
    let is_free = |name: &String| {
        let is_macro = model.units().any(|(_, unit)| unit.macros.iter().any(|found| found.name == *name));
        let is_near = |scope: &str| scope.is_empty() || scope == model[array].decl.scope;
        !is_macro && model.slots.iter().all(|slot| slot.decl.name != *name || !is_near(&slot.decl.scope))
    };
    endings.into_iter().map(|ending| format!("{own}{ending}")).find(is_free).filter(|_| !own.is_empty())
}

/// `None` where code that is out of sight may use the struct or call the function.
fn declarations(context: &Context, array: DefId, name: &str) -> Option<Edits> {
    let model = context.model;
    let owner = model[array].function.map_or(array, |function| model[function].symbol);
    let is_private = |&slot: &DefId| {
        let is_exported = model.is_in_header(slot) || model[slot].decl.kind == DeclKind::Function(Linkage::External);
        model.is_own(model[slot].decl) && !model.is_public(slot) && !(is_exported && model.is_library())
    };
    if !model.declarations(owner).iter().all(is_private) || is_named_in_inactive_code(context, owner) {
        return None;
    }
    if model[array].decl.kind != DeclKind::Parameter {
        return Some(vec![last_field(context, array, name)?]);
    }
    let is_prototype = |&slot: &DefId| {
        context.function(slot).is_some_and(|function| matches!(function.signature.list, ParameterList::Prototype))
    };
    let parameter = |&slot: &DefId| {
        let decl = model[slot].decl;
        let text = if decl.name.is_empty() { ", size_t".to_owned() } else { format!(", size_t {name}") };
        Some(insert(decl.layout.annotation.filter(|_| decl.annotation.is_empty())?, text))
    };
    let is_plain = model[owner].decl.name != "main" && model.declarations(owner).iter().all(is_prototype);
    model.declarations(array).iter().map(parameter).collect::<Option<_>>().filter(|_| is_plain)
}

/// A declaration before that of the array, as a bound can name nothing later.
fn local(context: &Context, array: DefId, declaration: &str) -> Option<(FileId, Edit)> {
    let place = context.model[array].decl.place;
    let code = &context.lexed(place.file).code;
    let own = code.iter().position(|token| token.span.start == place.offset)?;
    let first =
        code[..own].iter().rposition(|token| matches!(token.text, ";" | "{" | "}" | "(" | ")" | ":" | "="))? + 1;
    let is_plain =
        matches!(code[first - 1].text, ";" | "{" | "}") && first < own && !is_named_in_inactive_code(context, array);
    is_plain.then(|| before_statement(context, Place { offset: code[first].span.start, ..place }, declaration))
}

/// To an ordinary compiler, a variable that only a bound names is unused. In C89 this must follow the declarations.
fn mention(context: &Context, array: DefId, name: &str) -> Option<(FileId, Edit)> {
    let (model, slot) = (context.model, &context.model[array]);
    let unit = model.unit(slot.unit);
    let function = unit.decls.iter().find(|decl| decl.encloses(slot.decl.place))?;
    let body = function.body.as_ref()?;
    let is_it = |stmt: &Stmt| matches!(stmt, Stmt::Declare { declared, .. } if declared.iter().any(|&own| unit[own].place == slot.decl.place));
    let (mut pending, mut rest) = (vec![&body.block], None);
    while let Some(stmt) = pending.pop().filter(|_| rest.is_none()) {
        match stmt {
            Stmt::Block(all) if slot.decl.kind == DeclKind::Parameter => rest = Some(&all[..]),
            Stmt::Block(all) => {
                rest = all.iter().position(is_it).map(|at| &all[at..]);
                pending.extend(all);
            }
            Stmt::If(_, then, otherwise) => pending.extend([&**then, otherwise]),
            Stmt::Loop(repeated) => pending.push(&repeated.body),
            Stmt::Switch(_, inner) => pending.push(inner),
            _ => {}
        }
    }
    let declared =
        rest?.iter().map_while(|stmt| if let Stmt::Declare { declared, .. } = stmt { Some(declared) } else { None });
    let last = declared.flatten().last().map(|&own| unit[own].place);
    let from = last.or(body.open)?;
    let text = model.program.readable(from.file).get(from.offset as usize..)?;
    let (mut tokens, statement) = (Lexer::new(text, 0), format!("(void){name};"));
    let Some(last) = last else {
        let first = tokens.nth(1).filter(|token| token.text != "#")?;
        return Some(before_statement(context, Place { offset: from.offset + first.span.start, ..from }, &statement));
    };
    let end = tokens.find(|token| token.text == ";")?.span.end;
    Some(after_statement(context, last, from.offset + end, &statement))
}

/// At the end, it moves no other field and upsets no initializer.
fn last_field(context: &Context, array: DefId, name: &str) -> Option<(FileId, Edit)> {
    let model = context.model;
    let last = model.fields_beside(array).last().filter(|&last| !model.is_trailing_array(last))?;
    let is_flexible = model[last].is_array() && model.size_of(&model[last].inside).is_none();
    let place = model[last].decl.layout.annotation.filter(|_| !is_flexible && !model.is_overlaid(model[array].decl))?;
    let rest = model.program.readable(place.file).get(place.offset as usize..)?;
    let mut tokens = Lexer::new(rest, 0).skip_while(|token| token.text != ";");
    let semicolon = tokens.next().filter(|_| tokens.next().is_some_and(|token| token.text == "}"))?;
    Some(after_statement(
        context,
        model[last].decl.place,
        place.offset + semicolon.span.end,
        &format!("size_t {name};"),
    ))
}

/// For `object->array = value;`, where no macro spells the left side and it has no effect.
fn store(context: &Context, array: DefId, start: Place, name: &str, value: &str) -> Option<(FileId, Edit)> {
    let whole = context.model.program.readable(start.file);
    let before = context.code_before(start).last();
    let is_in_block = before.is_some_and(|before| matches!(before.text, ";" | "{" | "}"));
    let text = &whole[start.offset as usize..];
    let tokens: Vec<Token> = Lexer::new(text, 0).take_while(|token| token.text != ";").collect();
    let equals = tokens.iter().position(|token| token.text == "=")?;
    let is_plain = tokens[..equals].iter().all(|token| !matches!(token.text, "(" | "++" | "--"))
        && tokens.iter().all(|token| !matches!(token.text, "{" | "#"));
    if !is_plain || tokens.text_before(equals) != context.model[array].decl.name {
        return None;
    }
    let assignment = format!("{}{name} = {value}", &text[..tokens[equals - 1].span.start as usize]);
    let semicolon = start.offset + Lexer::new(text, 0).nth(tokens.len())?.span.start;
    // A local's length can change only while the local is not in use, and a field's is joined to its store.
    Some(match (is_in_block, matches!(context.model[array].decl.kind, DeclKind::Local { .. })) {
        (true, true) => before_statement(context, start, &format!("{assignment};")),
        (false, true) => return None,
        (true, false) => after_statement(context, start, semicolon + 1, &format!("{assignment};")),
        (false, false) => insert(Place { offset: semicolon, ..start }, format!(", {assignment}")),
    })
}

fn before_statement(context: &Context, start: Place, text: &str) -> (FileId, Edit) {
    let earlier = context.model.program.text_before(start).rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
    let gap = match earlier.trim_ascii().is_empty() {
        true => format!("{}{}", context.line_end(start.file), token::readable(earlier)),
        false => " ".to_owned(),
    };
    insert(start, format!("{text}{gap}"))
}

/// On a line of its own, indented like the line of `start`, unless more code follows `end` on its line.
fn after_statement(context: &Context, start: Place, end: u32, text: &str) -> (FileId, Edit) {
    let source = context.model.program.text(start.file);
    let line = source[end as usize..].split(|&byte| byte == b'\n').next().unwrap_or_default().trim_ascii_end();
    let rest = token::readable(line);
    let is_in_comment = rest.rfind("/*") > rest.rfind("*/") || rest.ends_with('\\');
    if is_in_comment || Lexer::new(&rest, 0).next().is_some() {
        return insert(Place { offset: end, ..start }, format!(" {text}"));
    }
    let own_line = source[..start.offset as usize].rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
    let indent = token::readable(&own_line[..own_line.len() - own_line.trim_ascii_start().len()]);
    insert(
        Place { offset: end + line.len() as u32, ..start },
        format!("{}{indent}{text}", context.line_end(start.file)),
    )
}
