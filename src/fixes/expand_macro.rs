//! Writes out the use of a macro that keeps its other uses wild, or that hides part of a declaration's type.
//!
//! ```c
//! #define SWAP(a, b) do { int *t = a; a = b; b = t; } while (0)
//! SWAP(safe, other);
//! SWAP(wild, other_wild);    // is written out, so that the macro's `t` can be checked
//! ```

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Context, Draft, Edits, Safety, replace};
use crate::infer::causes::{Cause, Macros, Removal};
use crate::infer::model::{KindEdge, PointerId, Why};
use crate::infer::reason::Reason;
use crate::ir::Obstacle;
use crate::syntax::macros::Macro;
use crate::syntax::span::{ByteSpan, FileId, Place, Span};
use crate::syntax::token::{Lexemes, Lexer, Token};

/// With more, it is the macro that should change.
const MOST_USES: usize = 3;

struct Expander<'c, 's, 'p> {
    context: &'c Context<'s, 'p>,
    macros: Macros<'p>,
    /// The text after `#define`, for the macros that mean the same in every configuration.
    definitions: FxHashMap<String, Option<String>>,
    /// Where the declaration or the cast that makes each pointer is.
    places: FxHashMap<PointerId, Place>,
}

pub(super) fn drafts(context: &Context) -> Vec<Draft> {
    let is_hidden = |cause: &Cause| matches!(cause.reason, Reason::Unwritable { obstacle: Obstacle::Macro, .. });
    let causes: Vec<_> =
        context.causes().filter(|(_, cause)| cause.through_macro.is_some() || is_hidden(cause)).collect();
    if causes.is_empty() {
        return Vec::new();
    }
    let expander = Expander::new(context);
    let draft = |(position, cause): (usize, &Cause)| {
        let (name, edits, removal) =
            if is_hidden(cause) { expander.in_declarations(cause)? } else { expander.blocking_uses(cause)? };
        let uses = if edits.len() == 1 { "one use".to_owned() } else { format!("{} uses", edits.len()) };
        Some(Draft {
            cause: position,
            safety: Safety::Proved,
            title: format!("Write out {uses} of `{name}`"),
            rationale: "The compiler sees the same code, and each copy can now have its own types.".to_owned(),
            edits,
            removal,
            team: None,
        })
    };
    causes.into_iter().filter_map(draft).collect()
}

impl<'c, 's, 'p> Expander<'c, 's, 'p> {
    fn new(context: &'c Context<'s, 'p>) -> Self {
        let model = context.model;
        let mut definitions: FxHashMap<String, Option<String>> = FxHashMap::default();
        for file in model.program.sources.keys() {
            for line in context.lexed(*file).directives.iter().filter(|line| matches!(line.name(), "define" | "undef"))
            {
                let Some(name) = line.tokens.get(2) else { continue };
                let bytes = &model.program.text(*file)[name.span.to(line.span()).range()];
                let own = str::from_utf8(bytes).ok().filter(|_| line.name() == "define").map(str::to_owned);
                definitions.entry(name.text.to_owned()).and_modify(|known| *known = None).or_insert(own);
            }
        }
        let casts =
            model.transfers.iter().filter_map(|transfer| Some((transfer.wanted.level()?.id, transfer.expr.place)));
        let declared =
            model.slots.iter().flat_map(|slot| slot.own_pointers().map(|pointer| (pointer, slot.decl.place)));
        Expander { context, macros: Macros::of(model.program), definitions, places: casts.chain(declared).collect() }
    }

    fn definition(&self, name: &str) -> Option<Macro<'_>> {
        Macro::parse(&Lexer::new(self.definitions.get(name)?.as_ref()?, 0).collect::<Vec<_>>())
    }

    /// Whether a macro is `wanted`, or uses one that is.
    fn leads_to(&self, name: &str, wanted: &str, depth: u32) -> bool {
        let uses = |found: Macro| {
            found.body.iter().any(|token| token.text != name && self.leads_to(token.text, wanted, depth - 1))
        };
        name == wanted || (depth > 0 && self.definition(name).is_some_and(uses))
    }

    fn blocking_uses(&self, cause: &Cause) -> Option<(String, Edits, Removal)> {
        const DEEPEST: u32 = 3;
        let Context { model, wildness, .. } = self.context;
        let name = cause.through_macro.as_deref()?;
        let is_shared = |edge: &KindEdge| {
            edge.why == Why::SharedText && self.macros.at(edge.place).is_some_and(|found| found.name == name)
        };
        let reached =
            wildness.reach(cause.seeds.iter().map(|&seed| model.seeds[seed].pointer), |edge| !is_shared(edge));
        let (mut edits, mut removal, mut seen) = (Edits::new(), Removal::default(), FxHashSet::default());
        for edge in reached.into_iter().flat_map(|pointer| wildness.edges_from(pointer)).filter(|edge| is_shared(edge))
        {
            removal.edges.insert(edge.key());
            let place = *self.places.get(&edge.from)?;
            if seen.insert(place) {
                let edit = self.write_out(place, |word| self.leads_to(word, name, DEEPEST))?.1;
                edits.extend(Some(edit).filter(|edit| !edits.contains(edit)));
                (edits.len() <= MOST_USES).then_some(())?;
            }
        }
        Some((name.to_owned(), edits, removal))
    }

    /// The macros with a `*` in them that come just before the names that a cause is about.
    fn in_declarations(&self, cause: &Cause) -> Option<(String, Edits, Removal)> {
        let has_star =
            |word: &str| self.definition(word).is_some_and(|found| found.body.iter().any(|token| token.text == "*"));
        let (mut name, mut edits) = (String::new(), Edits::new());
        for &place in &cause.sites {
            let text = self.context.model.program.readable(place.file).get(..place.offset as usize)?;
            let before = text.trim_end_matches(|letter: char| letter.is_whitespace() || letter == '*');
            let last = Place { offset: (before.len() as u32).checked_sub(1)?, ..place };
            let (found, edit) = self.write_out(place, has_star).or_else(|| self.write_out(last, has_star))?;
            name = found;
            edits.push(edit);
        }
        Some((name, edits, Removal::of_seeds(cause.seeds.iter().copied())))
    }

    /// Expands the outermost use of a `wanted` macro around a place, and then the wanted ones that this yields.
    fn write_out(
        &self,
        place: Place,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Option<(String, (FileId, crate::syntax::edit::Edit))> {
        const MOST_STEPS: usize = 8;
        let bytes = self.context.model.program.text(place.file);
        let code = &self.context.lexed(place.file).code;
        let last = code.partition_point(|token| token.span.start <= place.offset);
        // A use around the place starts after the end of the last function.
        let first = code[..last]
            .iter()
            .rposition(|token| token.text == "}" && bytes[..token.span.start as usize].ends_with(b"\n"))
            .unwrap_or(0);
        let around = |at: usize| {
            self.definitions.get(code[at].text)?;
            let end = code.partner(at + 1).filter(|_| code.text_at(at + 1) == "(").unwrap_or(at);
            let is_near = place.offset < code[end].span.end && is_wanted(code[at].text);
            Some((at, is_near.then(|| self.invocation(code, at))?.filter(|(span, _)| span.contains(place.offset))?))
        };
        let (at, (span, mut text)) = (first..last).find_map(around)?;
        // A comment or a directive among the arguments would be lost.
        let original = str::from_utf8(&bytes[span.range()]).ok()?;
        if ["/*", "//", "#"].iter().any(|mark| original.contains(mark)) {
            return None;
        }
        for _ in 0..MOST_STEPS {
            let tokens: Vec<Token> = Lexer::new(&text, 0).collect();
            let Some((inner, expansion)) =
                (0..tokens.len()).filter(|&at| is_wanted(tokens[at].text)).find_map(|at| self.invocation(&tokens, at))
            else {
                return Some((code[at].text.to_owned(), replace(Span { file: place.file, bytes: span }, text)));
            };
            text.replace_range(inner.range(), &expansion);
        }
        None
    }

    /// The extent of the use of a macro that starts at a token, and the macro's body with the arguments put in.
    fn invocation(&self, tokens: &[Token], at: usize) -> Option<(ByteSpan, String)> {
        let found = self.definition(tokens[at].text)?;
        let is_plain = |token: &Token| !matches!(token.text, "#" | "##" | "__VA_OPT__") && token.text != found.name;
        let (mut arguments, mut end) = (Vec::new(), at);
        if let Some(parameters) = &found.parameters {
            let close = tokens.partner(at + 1).filter(|_| tokens.text_at(at + 1) == "(")?;
            end = at + 1;
            while end < close {
                let is_rest = found.variadic && arguments.len() + 1 == parameters.len();
                let next = if is_rest { close } else { tokens.seek(end + 1, &[","])? };
                arguments.push(spaced_as_written(&tokens[end + 1..next], |_| None));
                end = next;
            }
        }
        let body =
            spaced_as_written(&found.body, |at| Some(arguments.get(found.parameter(at)?).cloned().unwrap_or_default()));
        found.body.iter().all(is_plain).then(|| (tokens[at].span.to(tokens[end].span), body))
    }
}

/// Tokens on one line, with a space wherever there was a gap. `replacement` is asked by position.
fn spaced_as_written(tokens: &[Token], replacement: impl Fn(usize) -> Option<String>) -> String {
    let mut text = String::new();
    for (at, token) in tokens.iter().enumerate() {
        let word = replacement(at).unwrap_or_else(|| token.text.to_owned());
        let has_gap = at > 0 && tokens[at - 1].span.end < token.span.start;
        let count = |text: &str| Lexer::new(text, 0).count();
        let would_fuse = count(&format!("{text}{word}")) != count(&text) + count(&word);
        text += if has_gap || would_fuse { " " } else { "" };
        text += &word;
    }
    text
}
