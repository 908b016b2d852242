//! Writes the casts and type arguments that calls need.

use rustc_hash::FxHashMap;

use super::{Edits, Rewriter};
use crate::infer::model::{Call, Shape};
use crate::syntax::bounds::{Bounds, Measure};
use crate::syntax::edit::Edit;
use crate::syntax::keyword::Checked;
use crate::syntax::span::{Place, Span};
use crate::syntax::token::{self, Lexer};

/// Text to put on either side of an expression.
struct Wrap {
    span: Span,
    before: String,
    after: String,
}

impl<'p> Rewriter<'_, 'p> {
    pub(super) fn calls(&self) -> Edits {
        let (calls, casts) = (&self.model.calls, &self.solution.kinds.casts);
        let arguments =
            casts.arguments.iter().filter_map(|&(call, position)| self.argument_cast(&calls[call], position));
        let mut wraps: Vec<Wrap> =
            arguments.chain(casts.results.iter().filter_map(|&call| self.result_cast(&calls[call]))).collect();
        // Where two start or end together, the longer goes outside.
        wraps.sort_by_key(|wrap| wrap.span.bytes.range().len());
        let closings = wraps.iter().map(|wrap| (wrap.span.file, Edit::insert(wrap.span.bytes.end, &*wrap.after)));
        let openings =
            wraps.iter().rev().map(|wrap| (wrap.span.file, Edit::insert(wrap.span.bytes.start, &*wrap.before)));
        closings.chain(openings).chain(self.type_arguments()).collect()
    }

    fn argument_cast(&self, call: &Call<'p>, position: usize) -> Option<Wrap> {
        let level = call.expected[position].level()?;
        let checked = self.solution.checked(level.id)?;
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
            before: format!("_Assume_bounds_cast<{}>(", self.spell_pointer(level, Some(checked))?),
            after: bounds.map_or(")".to_owned(), |bounds| format!(", {})", bounds.0)),
        })
    }

    fn result_cast(&self, call: &Call<'p>) -> Option<Wrap> {
        let (layout, plain) = (&call.written.layout, self.spell_pointer(call.result.level()?, None)?);
        let (open, close) = if layout.has_postfix { ("(", ")") } else { ("", "") };
        Some(Wrap { span: layout.whole?, before: format!("{open}({plain})"), after: close.to_owned() })
    }

    /// Without them a call is still valid outside a checked scope, so they are written only where certain.
    fn type_arguments(&self) -> Edits {
        let mut agreed: FxHashMap<Place, Option<String>> = FxHashMap::default();
        for call in &self.model.calls {
            let Some(place) = call.written.layout.type_arguments else { continue };
            let text = self.type_argument(call);
            let common = agreed.entry(place).or_insert_with(|| text.clone());
            *common = common.take().filter(|common| Some(common) == text.as_ref());
        }
        agreed
            .into_iter()
            .filter_map(|(place, text)| Some((place.file, Edit::insert(place.offset, format!("<{}>", text?)))))
            .collect()
    }

    fn type_argument(&self, call: &Call<'p>) -> Option<String> {
        // A comma between two would split the arguments of any macro around the call.
        let [hole] = call.holes[..] else { return None };
        let hole = Shape::Hole(hole);
        let actual = call
            .arguments
            .iter()
            .map(|argument| &argument.shape)
            .zip(&call.expected)
            .chain([(&call.result, &call.result)]);
        let mut generic = actual
            .filter(|(_, expected)| matches!(expected.core(), Shape::Hole(_)))
            .filter_map(|(actual, _)| actual.level());
        if self.model.filled(&hole).is_void() || !generic.any(|level| !self.solution.kinds.is_wild(level.id)) {
            return None;
        }
        // The declaration adds `const` where it belongs.
        let text = self.spell(&hole)?;
        let is_plain = self.model.filled(&hole).level().is_none();
        let text =
            if is_plain { text.split(' ').filter(|word| *word != "const").collect::<Vec<_>>().join(" ") } else { text };
        Some(text).filter(|text| self.model.is_unshadowed(text, call.scope))
    }
}
