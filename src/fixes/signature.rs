//! Writes interface types on every declaration of a function or a variable, or on a new one.

use std::collections::BTreeMap;

use super::{Context, Edits, declaration, insert};
use crate::infer::causes::Removal;
use crate::infer::model::{DefId, Function};
use crate::ir::{Class, DeclKind, Expr, ExprKind, ParameterList};
use crate::syntax::bounds::Measure;
use crate::syntax::span::Place;
use crate::syntax::token;

/// What follows one declarator.
#[derive(Clone)]
pub struct Annotation {
    pub itype: String,
    /// The positions of the parameters whose product is its size.
    pub size: Option<(Measure, Vec<usize>)>,
}

pub struct Signature {
    pub symbol: DefId,
    pub type_variable: Option<&'static str>,
    /// For a function, its result and then its parameters.
    pub annotations: Vec<Option<Annotation>>,
}

impl<'p> Context<'_, 'p> {
    /// A function's result and parameters, or a variable itself.
    pub(super) fn parts(&self, slot: DefId) -> Vec<DefId> {
        self.function(slot).map_or(vec![slot], |function| function.result_and_parameters().collect())
    }

    pub(super) fn function(&self, slot: DefId) -> Option<&Function<'p>> {
        let slot = &self.model[slot];
        slot.inside.function().filter(|_| matches!(slot.decl.kind, DeclKind::Function(_))).map(|function| &**function)
    }

    pub(super) fn is_integer(&self, slot: DefId) -> bool {
        self.model[slot].inside.class() == Some(Class::Integer)
    }

    /// A name for a type variable that means nothing else in the project.
    pub(super) fn free_type_variable(&self) -> Option<&'static str> {
        let is_taken = |name: &str| {
            self.model.units().any(|(_, unit)| {
                unit.macros.iter().any(|found| found.name == name) || unit.decls.iter().any(|decl| decl.name == name)
            }) || self
                .model
                .slots
                .iter()
                .any(|slot| slot.inside.core().base().is_some_and(|base| base.text.as_deref() == Some(name)))
        };
        ["T", "Elem", "Item", "AnyType"].into_iter().find(|name| !is_taken(name))
    }
}

pub fn has_sizeof(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Size { .. }) || expr.operands().into_iter().any(has_sizeof)
}

/// Whether a name is of the sort that lengths have.
pub fn names_length(name: &str) -> bool {
    let name = name.trim_start_matches('_').to_lowercase();
    let is_part = |part: &&str| name.contains(part);
    matches!(name.as_str(), "n" | "sz" | "nb" | "cap" | "nmemb")
        || ["len", "size", "count", "cnt", "num", "bytes", "capacity"].iter().any(is_part)
}

impl Signature {
    /// The pointers that it gives checked types.
    pub fn removal(&self, context: &Context) -> Removal {
        let mut removal = Removal::default();
        for &slot in context.model.declarations(self.symbol) {
            for (part, _) in context.parts(slot).into_iter().zip(&self.annotations).filter(|(_, new)| new.is_some()) {
                removal.pins.extend(context.model[part].outside.levels().map(|level| level.id));
                let is_unseen = context.model[self.symbol].decl.body.is_none();
                removal.pins.extend(context.model[part].own_pointers().filter(|_| is_unseen));
            }
        }
        removal
    }

    /// `uses` are the places that need a declaration, if the project has none of its own.
    pub fn edits(&self, context: &Context, uses: &[Place]) -> Option<Edits> {
        let model = context.model;
        let own: Vec<DefId> =
            model.declarations(self.symbol).iter().copied().filter(|&slot| model.is_own(model[slot].decl)).collect();
        if own.is_empty() {
            return self.redeclare(context, uses);
        }
        let mut edits = Edits::new();
        for slot in own {
            let (parts, names) = (context.parts(slot), parameter_names(context, slot));
            let has_prototype = |function: &Function| matches!(function.signature.list, ParameterList::Prototype);
            if parts.len() != self.annotations.len() || !context.function(slot).is_none_or(has_prototype) {
                return None;
            }
            if let Some(variable) = self.type_variable {
                edits.push(insert(model[parts[0]].decl.layout.start?, format!("_Itype_for_any({variable}) ")));
            }
            let annotated =
                parts.iter().zip(&self.annotations).filter_map(|(&part, new)| Some((model[part].decl, new.as_ref()?)));
            for (decl, new) in annotated {
                let sizes = new.size.iter().flat_map(|(_, positions)| positions);
                for &position in sizes.filter(|&&position| model[parts[position + 1]].decl.name.is_empty()) {
                    edits.push(insert(model[parts[position + 1]].decl.layout.name?, format!(" {}", names[position])));
                }
                let is_open = decl.annotation.is_empty() && decl.layout.enclose_from.is_none();
                edits.push(insert(decl.layout.annotation.filter(|_| is_open)?, new.text(&names)));
            }
        }
        Some(edits)
    }

    /// Declares it again in each file that uses it, after the headers.
    fn redeclare(&self, context: &Context, uses: &[Place]) -> Option<Edits> {
        let model = context.model;
        let (parts, names) = (context.parts(self.symbol), parameter_names(context, self.symbol));
        let annotation =
            |position: usize| self.annotations[position].as_ref().map_or(String::new(), |new| new.text(&names));
        let ty = |part: DefId| context.type_of(part);
        let mut text = declaration(&ty(parts[0])?, &model[self.symbol].decl.name);
        if let Some(function) = context.function(self.symbol) {
            let parameter = |(position, name): (usize, &String)| {
                Some(declaration(&ty(parts[position + 1])?, name) + &annotation(position + 1))
            };
            let mut list: Vec<String> = names.iter().enumerate().map(parameter).collect::<Option<_>>()?;
            list.extend(function.signature.is_variadic.then(|| "...".to_owned()));
            text += &format!("({})", if list.is_empty() { "void".to_owned() } else { list.join(", ") });
        }
        let quantifier = self.type_variable.map_or(String::new(), |variable| format!("_Itype_for_any({variable}) "));
        let text = format!("{quantifier}extern {text}{};", annotation(0));

        let mut first_uses = BTreeMap::new();
        for &place in uses.iter().filter(|place| model.program.owns(place.file)) {
            let first = first_uses.entry(&model.program.sources[&place.file].path).or_insert(place);
            first.offset = first.offset.min(place.offset);
        }
        let edit = |first: Place| {
            let end = context.line_end(first.file);
            Some(insert(after_includes(context, first)?, format!("{end}{text}{end}")))
        };
        first_uses.into_values().map(edit).collect()
    }
}

impl Annotation {
    fn text(&self, names: &[String]) -> String {
        let bounds = self.size.as_ref().map_or(String::new(), |(measure, positions)| {
            let factors: Vec<&str> = positions.iter().map(|&position| names[position].as_str()).collect();
            format!(" {}({})", measure.keyword(), factors.join(" * "))
        });
        format!(" : itype({}){bounds}", self.itype)
    }
}

/// Those that the declaration has, or could be given. A system header's are reserved, and lose their underscores.
fn parameter_names(context: &Context, slot: DefId) -> Vec<String> {
    let name = |(position, &parameter): (usize, &DefId)| {
        let decl = context.model[parameter].decl;
        let name =
            if context.model.is_own(context.model[slot].decl) { &decl.name } else { decl.name.trim_start_matches('_') };
        let is_usable = !name.is_empty() && crate::syntax::keyword::Role::of(name).is_none();
        if is_usable { name.to_owned() } else { format!("arg{}", position + 1) }
    };
    context.parts(slot)[1..].iter().enumerate().map(name).collect()
}

/// The start of the line after the last `#include` before a place, and after any `#if` that only the former is in.
fn after_includes(context: &Context, before: Place) -> Option<Place> {
    let text = context.model.program.text(before.file);
    let ends = context.file(before.file).include_ends.get_or_init(|| include_ends(context.lexed(before.file)));
    let end = ends[..ends.partition_point(|&end| end < before.offset as usize)].last().copied()?;
    // A comment on that line may go on over several.
    let find = |from: usize, part: &[u8]| memchr::memmem::find(&text[from..], part).map(|at| from + at);
    let has_comment = memchr::memmem::find(&text[end..find(end, b"\n")?], b"/*").is_some();
    let last = if has_comment { find(end, b"*/").unwrap_or(end) } else { end };
    Some(Place { offset: find(last, b"\n")? as u32 + 1, ..before })
}

/// The end of each `#include` outside any braces, and of each `#endif` that closes an `#if` around the last of those.
fn include_ends(lexed: &token::Lexed) -> Vec<usize> {
    let (mut ends, mut depth, mut last_depth) = (Vec::new(), 0, None);
    let (mut braces, mut counted) = (0, 0);
    for line in &lexed.directives {
        depth += i32::from(line.name().starts_with("if")) - i32::from(line.name() == "endif");
        let code = lexed.code[std::mem::replace(&mut counted, line.position)..line.position].iter();
        braces += code.map(|token| i32::from(token.text == "{") - i32::from(token.text == "}")).sum::<i32>();
        if braces == 0 && (line.name() == "include" || last_depth.is_some_and(|inside| depth < inside)) {
            ends.push(line.span().end as usize);
            last_depth = Some(depth);
        }
    }
    ends
}
