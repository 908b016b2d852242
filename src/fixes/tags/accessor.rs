//! Writes the accessor of a tagged variant, and its calls.

use rustc_hash::FxHashSet;

use super::Tagged;
use super::evidence::{Evidence, Site, SiteKind, Variant};
use crate::fixes::{Context, Draft, Edits, Safety, declaration, insert, pointer_to, replace};
use crate::infer::causes::Removal;
use crate::infer::model::{DefId, Level, PointerId, Shape};
use crate::ir::cfg::Ty;
use crate::ir::{Expr, ExprKind, Node};
use crate::syntax::keyword::Checked;
use crate::syntax::span::{ByteSpan, Place, Span};
use crate::syntax::token::{self, Lexemes, Lexer, Token};

/// A read that becomes a call.
struct Call<'e, 'p> {
    site: &'e Site<'p>,
    expr: &'p Expr,
    object: &'p Expr,
    /// The text before the object, which is empty for a member, and that after it.
    around: [Span; 2],
}

/// One for each place where the accessor may go.
pub(super) fn drafts<'p>(
    context: &Context<'_, 'p>,
    evidence: &Evidence,
    tagged: &Tagged<'_, 'p>,
) -> Option<Vec<Draft>> {
    let Context { model, solution, .. } = context;
    let calls = calls(context, tagged);
    let first = calls.first()?;
    let result =
        model.shape_of(first.expr)?.level().filter(|level| level.inner.level().is_none() && !level.inner.is_void())?;
    let checked = Some(solution.type_if_checked(result.id)).filter(|&checked| checked != Checked::Array)?;
    let pointee = context.spell(&result.inner)?;
    let holder = holder_type(context, tagged.tag)?;
    let parameter = last_word(&holder).trim_end_matches("_t").to_lowercase();
    let parameter = if holder.contains(' ') || parameter != holder { parameter } else { "object".to_owned() };

    let (name, qualifier, value, is_null) = match tagged.variant {
        Variant::Member(member) => {
            let path = context.quote(first.around[1]).replace(' ', "");
            let path = path.trim_start_matches(['.', '-', '>']);
            (
                format!("{parameter}_{}", model[member].decl.name),
                "const ",
                format!("{parameter}->{path}"),
                String::new(),
            )
        }
        Variant::Extension(_) => {
            let qualifier = if result.inner.base()?.is_const { "const " } else { "" };
            let value = format!("({}){parameter}", pointer_to(&pointee));
            (
                format!("as_{}", last_word(&pointee).trim_end_matches("_t").to_lowercase()),
                qualifier,
                value,
                format!("!{parameter} || "),
            )
        }
    };
    let name = unused(context, name);
    let tag = &model[tagged.tag].decl.name;
    let tests: Vec<String> = tagged
        .values
        .iter()
        .map(|&value| format!("{parameter}->{tag} == {}", constant(context, evidence, tagged.tag, value)))
        .collect();
    let condition = tests.join(" || ");
    let head = declaration(
        &pointer_to(&pointee),
        &format!("{name}({qualifier}{})", declaration(&pointer_to(&holder), &parameter)),
    );
    let function = |storage: &str| {
        let itype = format!("itype({}<{pointee}>)", checked.pointer_keyword());
        format!("{storage} {head} : {itype} {{\n    _Dynamic_check({is_null}{condition});\n    return {value};\n}}\n")
    };

    let mut edits = Edits::new();
    for Call { object, around: [before, after], .. } in &calls {
        let address = if object.ty == Ty::Record { "&" } else { "" };
        edits.extend([replace(*before, format!("{name}({address}")), replace(*after, ")")]);
    }
    let stored = stored_names(context, tagged, result.id);
    edits.extend(
        stored.iter().filter_map(|value| Some(insert(value.text?.start(), format!("({})", pointer_to(&pointee))))),
    );
    let removal = removal(context, tagged, &calls, &stored);
    let seeds = calls
        .iter()
        .filter_map(|call| model.shape_of(call.expr)?.level())
        .flat_map(|level| context.wildness.seeds_at(level.id));
    let cause = context.chief_cause(seeds.copied())?;

    let draft = |(place, storage): (Place, &str)| Draft {
        cause,
        safety: Safety::Trusted,
        title: format!("Read each `{}` of a `{holder}` through `{name}`, which checks `{tag}`", pointer_to(&pointee)),
        rationale: format!("Assumes that `{value}` is null or a live `{pointee}` whenever `{condition}`."),
        edits: [
            edits.clone(),
            vec![insert(place, format!("\n{}", function(storage)).replace('\n', context.line_end(place.file)))],
        ]
        .concat(),
        removal: removal.clone(),
        team: None,
    };
    Some(homes(context, tagged, &calls).into_iter().map(draft).collect())
}

/// The reads whose text can be replaced: it is written out, or all that it stands for are such reads.
fn calls<'e, 'p>(context: &Context<'_, 'p>, tagged: &Tagged<'e, 'p>) -> Vec<Call<'e, 'p>> {
    let model = context.model;
    let call = |&site: &&'e Site<'p>| {
        let SiteKind::Read { expr, object } = site.kind else { return None };
        let around = match &expr.kind {
            ExprKind::Cast(cast) => {
                let (ty, operand) =
                    cast.parenthesized.zip(cast.operand.text).filter(|(ty, operand)| ty.file == operand.file)?;
                let span = |start, end| Span { bytes: ByteSpan::new(start, end), ..ty };
                [span(ty.bytes.start, operand.bytes.start), span(operand.bytes.end, operand.bytes.end)]
            }
            _ => around_object(context, expr, object)?,
        };
        let is_wild = context.solution.kinds.is_wild(model.shape_of(expr)?.level()?.id);
        (is_wild && model.can_edit(around[0].start())).then_some(Call { site, expr, object, around })
    };
    let mut calls: Vec<Call> = tagged.reads.iter().filter_map(call).collect();
    let own: FxHashSet<Node> = calls.iter().map(|call| Node::of(call.expr)).collect();
    let own_places: FxHashSet<Place> = calls.iter().map(|call| call.expr.place).collect();
    let mut shared = FxHashSet::default();
    let has_cast = calls.iter().any(|call| matches!(call.expr.kind, ExprKind::Cast(_)));
    for expr in context.expressions().take_while(|_| has_cast) {
        if let ExprKind::Cast(cast) = &expr.kind
            && !own.contains(&Node::of(expr))
            && !own_places.contains(&expr.place)
        {
            shared.extend(cast.parenthesized.map(|ty| ty.start()));
        }
    }
    calls.retain(|call| !matches!(call.expr.kind, ExprKind::Cast(_)) || !shared.contains(&call.around[0].start()));
    // One call cannot start where another does.
    let mut starts = FxHashSet::default();
    calls.retain(|call| starts.insert(call.around[0].start()));
    calls
}

/// For `object->as.member`, where the object is a name with members and subscripts, and no macro spells any of it.
fn around_object(context: &Context, member: &Expr, object: &Expr) -> Option<[Span; 2]> {
    let mut root = object;
    while let ExprKind::Member { base, .. } | ExprKind::Index(base, _) = &root.kind {
        root = base;
    }
    let (start, last) = (root.place, member.place);
    root.name().filter(|_| start.precedes(last))?;
    let line = context.model.program.text(start.file).get(start.offset as usize..)?;
    let end = (last.offset - start.offset) as usize;
    let end = end + line.get(end..)?.iter().take_while(|&&byte| token::is_word_byte(byte)).count();
    let text = token::readable(&line[..end]);
    let tokens: Vec<Token> = Lexer::new(&text, 0).collect();

    let (mut at, mut part) = (tokens.len(), member);
    while let ExprKind::Member { base, .. } = &part.kind
        && !std::ptr::eq(part, object)
    {
        at = at.checked_sub(2).filter(|&at| matches!(tokens.text_at(at), "." | "->"))?;
        part = base;
    }
    let mut next = 1;
    while next < at {
        next = match tokens.text_at(next) {
            "." | "->" => next + 2,
            "[" => tokens.partner(next)? + 1,
            _ => return None,
        };
    }
    let span =
        |from: u32, to: u32| Span { file: start.file, bytes: ByteSpan::new(start.offset + from, start.offset + to) };
    (next == at).then(|| [span(0, 0), span(tokens[at - 1].span.end, end as u32)])
}

/// The variables and fields that are stored in the member. A cast lets each of them stay checked.
fn stored_names<'p>(context: &Context, tagged: &Tagged<'_, 'p>, member: PointerId) -> Vec<&'p Expr> {
    let model = context.model;
    let value = |site: &&Site<'p>| if let SiteKind::Store(value) = site.kind { value } else { None };
    let is_plain = |value: &&Expr| {
        let is_written = value.text.is_some_and(|text| text.start() == value.place || value.name().is_none());
        matches!(value.kind, ExprKind::Name(_) | ExprKind::Member { .. })
            && is_written
            && value.text.is_some_and(|text| model.can_edit(text.start()))
            && model
                .shape_of(value)
                .and_then(Shape::level)
                .is_some_and(|level| level.id != member && level.length().is_none())
    };
    tagged.stores.iter().filter_map(value).filter(is_plain).collect()
}

fn removal(context: &Context, tagged: &Tagged, calls: &[Call], stored: &[&Expr]) -> Removal {
    let model = context.model;
    let id = |shape: &Shape| shape.level().map(|level: &Level| level.id);
    let cut: FxHashSet<Node> = calls.iter().map(|call| call.expr).chain(stored.iter().copied()).map(Node::of).collect();
    let mut removal = Removal::default();
    for transfer in model.transfers.iter().filter(|transfer| cut.contains(&Node::of(transfer.expr))) {
        let ends = id(&transfer.given).zip(id(&transfer.wanted));
        removal.edges.extend(ends.into_iter().flat_map(|(a, b)| [(a, b, transfer.place), (b, a, transfer.place)]));
    }
    match tagged.variant {
        Variant::Member(_) => context.expressions().for_each(|expr| {
            if let ExprKind::Member { base, .. } | ExprKind::Unary(crate::ir::UnaryOp::Dereference, base) = &expr.kind {
                removal.accesses += usize::from(cut.contains(&Node::of(&**base)));
            }
        }),
        Variant::Extension(_) => removal.pins.extend(calls.iter().filter_map(|call| id(model.shape_of(call.expr)?))),
    }
    removal
}

/// The starts of lines where the accessor may go, each with its storage class.
fn homes(context: &Context, tagged: &Tagged, calls: &[Call]) -> Vec<(Place, &'static str)> {
    let model = context.model;
    let (Variant::Member(field) | Variant::Extension(field)) = tagged.variant;
    let definition = model[field].decl.place;
    let users: Vec<Place> = calls.iter().filter_map(|call| Some(call.site.function?.place)).collect();
    let is_local = calls.iter().all(|call| call.around[0].file == users[0].file)
        && users.iter().all(|user| user.file == users[0].file);
    let first_user = users.iter().min_by_key(|user| user.offset).filter(|_| is_local);
    let mut found = Vec::new();
    if let Some(&user) = first_user {
        let is_in_header = model.units().all(|(_, unit)| unit.files.first().is_none_or(|main| main.id != user.file));
        let before = declaration_ends(context, user).rfind(|end| end.precedes(user));
        found.extend(before.map(|place| (place, if is_in_header { "static inline" } else { "static" })));
    }
    if model.can_edit(definition) && !model.is_public(field) {
        let mut after = declaration_ends(context, definition).filter(|&end| definition.precedes(end));
        found.extend([after.next(), after.next_back()].into_iter().flatten().map(|place| (place, "static inline")));
    }
    found
}

/// In the file of a place, the start of the line after each declaration at file scope, and after each `#include` there.
fn declaration_ends(context: &Context, place: Place) -> impl DoubleEndedIterator<Item = Place> {
    context.file(place.file).declaration_ends.get_or_init(|| find_declaration_ends(context, place)).iter().copied()
}

fn find_declaration_ends(context: &Context, place: Place) -> Vec<Place> {
    let (whole, lexed) = (context.model.program.text(place.file), context.lexed(place.file));
    let (tokens, mut ends, mut at) = (&lexed.code, Vec::new(), 0);
    let mut starts = vec![0];
    while at < tokens.len() {
        let is_open = tokens[at].text == "{" && !tokens.text_before(at).starts_with('"');
        let last = if is_open { tokens.partner(at).unwrap_or(tokens.len() - 1) } else { at };
        if tokens[at].text == ";" || (is_open && tokens.text_before(at) == ")") {
            ends.push(tokens[last].span.end);
            starts.push(last + 1);
        }
        at = last + 1;
    }
    let includes =
        lexed.directives.iter().filter(|line| line.name() == "include" && starts.binary_search(&line.position).is_ok());
    ends.extend(includes.map(|line| line.span().end));
    ends.sort_unstable();
    let next_line = |end: u32| {
        let rest = &whole[end as usize..];
        let length = memchr::memchr(b'\n', rest).filter(|&length| rest[..length].trim_ascii().is_empty())?;
        Some(Place { offset: end + length as u32 + 1, ..place })
    };
    ends.into_iter().filter_map(next_line).collect()
}

/// The struct that has the tag, as some declaration spells it.
fn holder_type(context: &Context, tag: DefId) -> Option<String> {
    let model = context.model;
    let mut types = model.slots.iter().map(|slot| slot.inside.core());
    types.find_map(|ty| {
        let text = ty.base().filter(|base| base.identity.ends_with(&*model[tag].decl.scope))?.unqualified_text()?;
        model.fields(ty)?.contains(&tag).then_some(text)
    })
}

fn last_word(text: &str) -> &str {
    text.rsplit(' ').find(|word| !matches!(*word, "const" | "volatile")).unwrap_or(text)
}

/// The name, or one like it, that no source has.
fn unused(context: &Context, mut name: String) -> String {
    let sources = &context.model.program.sources;
    while sources.values().any(|source| memchr::memmem::find(&source.text, name.as_bytes()).is_some()) {
        name.insert_str(0, "checked_");
    }
    name
}

/// A value of a tag, by its name if the code has one.
fn constant(context: &Context, evidence: &Evidence, tag: DefId, value: i64) -> String {
    let word = |place: &Place| {
        let line =
            context.model.program.text(place.file).get(place.offset as usize..)?.split(|&byte| byte == b'\n').next()?;
        let text = token::readable(line);
        let tokens: Vec<Token> = Lexer::new(&text, 0).take(2).collect();
        (tokens.text_at(1) != "(").then(|| tokens.text_at(0).to_owned())
    };
    let words = evidence.constants.get(&(tag, value)).into_iter().flatten().filter_map(word);
    words
        .min_by_key(|word| (word.starts_with(|first: char| first.is_ascii_digit()), word.clone()))
        .unwrap_or_else(|| value.to_string())
}
