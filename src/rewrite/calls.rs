//! Writes the casts and type arguments that calls need.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Edits, Rewriter};
use crate::infer::kinds::{Crossing, Way};
use crate::infer::model::{Call, Shape};
use crate::syntax::bounds::{Bounds, Measure};
use crate::syntax::edit::Edit;
use crate::syntax::keyword::Checked;
use crate::syntax::span::{ByteSpan, Place, Span};
use crate::syntax::token::{self, Lexer};

const ASSUME: &str = "_Assume_bounds_cast";
const DYNAMIC: &str = "_Dynamic_bounds_cast";

/// Text to put on either side of an expression.
struct Wrap {
    span: Span,
    before: String,
    after: String,
}

impl<'p> Rewriter<'_, 'p> {
    pub(super) fn calls(&self) -> Edits {
        let (calls, casts) = (&self.model.calls, &self.solution.kinds.casts);
        let trusted = casts.arguments.iter().map(|&argument| (argument, ASSUME));
        let arguments = trusted.chain(casts.checks.iter().map(|&argument| (argument, DYNAMIC)));
        let arguments =
            arguments.filter_map(|((call, position), keyword)| self.argument_cast(&calls[call], position, keyword));
        let results = casts.results.iter().filter_map(|&call| self.result_cast(&calls[call], None));
        let zeroed = calls.iter().filter(|call| !call.is_cast && self.solution.adds_terminator(call));
        let strings = zeroed.filter_map(|call| self.result_cast(call, Some(Checked::NtArray)));
        let sized = calls.iter().filter_map(|call| self.size_check(call));
        // Each unit that reads a function has its own copy of the expressions in it.
        let mut seen = FxHashSet::default();
        let crossing = casts.crossings.values().filter_map(|crossing| self.crossing_cast(crossing));
        let once = strings
            .chain(sized)
            .chain(crossing)
            .chain(self.downcast_operands())
            .filter(|wrap| seen.insert((wrap.span, wrap.before.clone())));
        let mut wraps: Vec<Wrap> = once.chain(arguments).chain(results).collect();
        // Where two start or end together, the longer goes outside.
        wraps.sort_by_key(|wrap| wrap.span.bytes.range().len());
        let closings = wraps.iter().map(|wrap| (wrap.span.file, Edit::insert(wrap.span.bytes.end, &*wrap.after)));
        let openings =
            wraps.iter().rev().map(|wrap| (wrap.span.file, Edit::insert(wrap.span.bytes.start, &*wrap.before)));
        closings.chain(openings).chain(self.type_arguments()).collect()
    }

    /// A cast that gives an argument the type and the bounds of its parameter. A checked one keeps its own pointee.
    fn argument_cast(&self, call: &Call<'p>, position: usize, keyword: &str) -> Option<Wrap> {
        let (wanted, given) = (call.expected[position].level()?, call.arguments[position].shape.level()?);
        let checked = self.solution.checked(wanted.id)?;
        let is_untyped = wanted.inner.is_void() || matches!(wanted.inner, Shape::Hole(_));
        let level = if is_untyped && keyword == DYNAMIC { given } else { wanted };
        let argument = |position: usize| {
            let span = (*call.written.layout.arguments.get(position)?)?;
            let text = String::from_utf8_lossy(self.source(span.file, span.bytes));
            Some(if text.contains(['\n', '/']) {
                token::join(Lexer::new(&text, 0).map(|token| token.text))
            } else {
                text.into_owned()
            })
        };
        let declared = self.solution.bounds_of(call.function.parameters[position]);
        let bounds = match checked {
            Checked::Ptr => None,
            _ if declared.is_some() => declared.map(|declared| declared.restate(argument)),
            Checked::Array => Some(Bounds::unknown()),
            Checked::NtArray => Some(Bounds::new(Measure::Elements, "0")),
        };
        Some(Wrap {
            span: call.written.layout.arguments[position]?,
            before: format!("{keyword}<{}>(", self.spell_pointer(level, Some(checked))?),
            after: bounds.map_or(")".to_owned(), |bounds| format!(", {})", bounds.0)),
        })
    }

    fn result_cast(&self, call: &Call<'p>, checked: Option<Checked>) -> Option<Wrap> {
        let (layout, ty) = (&call.written.layout, self.spell_pointer(call.result.level()?, checked)?);
        let (open, close) = if layout.has_postfix { ("(", ")") } else { ("", "") };
        Some(Wrap { span: layout.whole?, before: format!("{open}({ty})"), after: close.to_owned() })
    }

    fn size_check(&self, call: &Call<'p>) -> Option<Wrap> {
        let level = call.result.level().filter(|level| self.solution.kinds.casts.allocations.contains(&level.id))?;
        let before = format!("{DYNAMIC}<{}>(", self.spell_pointer(level, Some(Checked::Ptr))?);
        Some(Wrap { span: call.written.layout.whole?, before, after: ")".to_owned() })
    }

    /// Each with its type in parentheses and its operand.
    fn downcasts(&self) -> impl Iterator<Item = (Span, Span)> {
        self.solution.recast().filter_map(|cast| cast.parenthesized.zip(cast.operand.text))
    }

    fn crossing_cast(&self, crossing: &Crossing) -> Option<Wrap> {
        let transfer = &self.model.transfers[crossing.transfer];
        let (before, after) = match crossing.way {
            Way::In => {
                (format!("{ASSUME}<{}>(", self.spell_pointer(transfer.wanted.level()?, Some(Checked::Ptr))?), ")")
            }
            Way::InPlaceOf(_) => return None,
            Way::Out => (format!("({})", self.spell_pointer(transfer.given.level()?, None)?), ""),
        };
        Some(Wrap { span: transfer.expr.text?, before, after: after.to_owned() })
    }

    pub(super) fn downcast_types(&self) -> Edits {
        let edits = |(ty, operand): (Span, Span)| {
            let ByteSpan { start, end } = ty.bytes;
            let opening = Edit::replace(ByteSpan::new(start, start + 1), format!("{ASSUME}<"));
            let follows_word = self.model.program.text_before(ty.start()).last().is_some_and(u8::is_ascii_alphanumeric);
            let gap = follows_word.then(|| Edit::insert(start, " "));
            gap.into_iter()
                .chain([opening, Edit::replace(ByteSpan::new(end - 1, operand.bytes.start), ">")])
                .map(move |edit| (ty.file, edit))
        };
        self.downcasts().flat_map(edits).collect()
    }

    fn downcast_operands(&self) -> impl Iterator<Item = Wrap> {
        self.downcasts().map(|(_, span)| Wrap { span, before: "(".to_owned(), after: ")".to_owned() })
    }

    fn type_arguments(&self) -> Edits {
        let spell = |&hole| {
            let (hole, is_const) = (Shape::Hole(hole), |word: &&str| *word == "const");
            let text = self.spell(&hole)?;
            // The declaration adds `const` where it belongs.
            let is_plain = self.model.filled(&hole).level().is_none();
            Some(text.split(' ').filter(|word| !(is_plain && is_const(word))).collect::<Vec<_>>().join(" "))
        };
        let edit = |&index: &usize| {
            let call = &self.model.calls[index];
            let types = call.holes.iter().map(spell).collect::<Option<Vec<_>>>()?;
            Some((call.written.layout.type_arguments?, format!("<{}>", types.join(", "))))
        };
        let mut indices: Vec<usize> = self.solution.typed_calls.iter().copied().collect();
        indices.sort_unstable();
        let edits: FxHashMap<Place, String> = indices.iter().filter_map(edit).collect();
        edits.into_iter().map(|(place, text)| (place.file, Edit::insert(place.offset, text))).collect()
    }
}
