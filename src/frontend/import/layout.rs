//! Works out, from parsed tokens, which text an edit would touch and whether it may.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::files::SourceFile;
use super::preprocessed::Preprocessed;
use crate::ir::{DeclLayout, Obstacle, OldStyleLayout, Sharing, SpecifierLayout, StarLayout, TagLayout, Word};
use crate::syntax::declaration::{Base, Declaration, Declarator, Derivation, Parameters, Specifiers, Star};
use crate::syntax::span::{ByteSpan, Place, Span};
use crate::syntax::stream::{Piece, Quotation, Stream, Written};
use crate::syntax::token::{self, Lexemes};

/// One file's code, expanded.
pub struct Text<'i, 'a> {
    pub file: Rc<SourceFile<'a>>,
    pub stream: Stream<'a>,
    pub preprocessed: &'i Preprocessed<'i, 'a>,
    /// The tokens that any use of the project's macros turns into a string.
    pub quoted: FxHashSet<Place>,
}

/// A declarator with its specifiers.
#[derive(Clone, Copy)]
pub struct Spelled<'s> {
    pub specifiers: &'s Specifiers,
    pub declarator: &'s Declarator,
    /// Whether another declarator comes between the two.
    pub is_later: bool,
    /// Whether its specifiers may be copied, to split the declaration.
    pub may_split: bool,
    /// What keeps all its stars from being rewritten.
    pub obstacle: Option<Obstacle>,
}

impl<'s> Spelled<'s> {
    pub fn alone(specifiers: &'s Specifiers, declarator: &'s Declarator) -> Spelled<'s> {
        Spelled { specifiers, declarator, is_later: false, may_split: false, obstacle: None }
    }
}

impl<'a> Text<'_, 'a> {
    pub fn tokens(&self) -> &[Piece<'a>] {
        &self.stream.pieces
    }

    /// The strings that `assert` and its like make are only ever shown to people, and do not count.
    pub fn quotations(&self) -> impl Iterator<Item = &Quotation> {
        self.stream.quotations.iter().filter(|own| self.preprocessed.own.contains(&own.quoted_in))
    }

    pub fn joined(&self, tokens: Range<usize>) -> String {
        token::join(self.tokens()[tokens].iter().map(|piece| piece.text))
    }

    /// The tokens on one line, with their macros unexpanded where the file spells them.
    pub fn quote(&self, tokens: Range<usize>) -> String {
        let written = tokens.end.checked_sub(1).and_then(|last| self.stream.in_file(tokens.start, last));
        match written.map(|written| &self.file.text()[written.span.bytes.range()]) {
            Some(text) if !text.contains(['\n', '\r', '/']) => text.to_owned(),
            Some(text) if !text.contains('#') => token::join(token::Lexer::new(text, 0).map(|token| token.text)),
            _ => self.joined(tokens),
        }
    }

    /// What keeps the token from being edited, or having text put beside it.
    pub fn obstacle(&self, at: usize) -> Option<Obstacle> {
        if self.preprocessed.repeated.contains(&self.file.id) {
            return Some(Obstacle::Repeated);
        }
        let is_quoted = self.quoted.contains(&self.tokens()[at].written.span.start());
        (is_quoted || self.tokens()[at].is_pasted).then_some(Obstacle::Macro)
    }

    /// The text of `tokens`, if it is written along with the token `anchor`.
    pub fn beside(&self, anchor: usize, tokens: Range<usize>) -> Result<Written, Obstacle> {
        let written = tokens.clone().last().and_then(|last| self.stream.beside(anchor, tokens.start, last));
        self.obstacle(anchor).map_or(written.ok_or(Obstacle::Macro), Err)
    }

    fn span_beside(&self, anchor: usize, tokens: Range<usize>) -> Result<ByteSpan, Obstacle> {
        Ok(self.beside(anchor, tokens)?.span.bytes)
    }

    /// The text that an insertion after the token `at` follows.
    fn after(&self, at: usize) -> Option<Written> {
        self.stream.after(at).filter(|_| self.obstacle(at) != Some(Obstacle::Repeated))
    }

    fn place_after(&self, at: usize) -> Option<Place> {
        self.after(at)
            .filter(|written| !written.in_macro && self.obstacle(at).is_none())
            .map(|written| written.span.end())
    }

    /// Moves a start back over the macros before it on its line that expand to nothing and are `wanted`.
    fn start_with_vanished(&self, written: Written, wanted: impl Fn(&str) -> bool) -> u32 {
        let Place { file, offset: mut start } = written.span.start();
        let Some(text) = self.preprocessed.files.get(file).map(|file| file.text()) else { return start };
        loop {
            let before = text[..start as usize].trim_end_matches([' ', '\t']);
            let rest = before.trim_end_matches(|letter: char| letter.is_ascii_alphanumeric() || letter == '_');
            let name = &before[rest.len()..];
            if rest.trim_end().ends_with("define") || !self.preprocessed.is_empty_macro(name) || !wanted(name) {
                return start;
            }
            start = rest.len() as u32;
        }
    }

    /// A qualifier that is switched off, as zlib's `z_const` may be, still belongs to the type.
    fn type_start(&self, written: Written) -> u32 {
        self.start_with_vanished(written, |name| self.preprocessed.may_qualify(name))
    }

    /// The specifiers' type, to be written again elsewhere.
    pub fn base_text(&self, specifiers: &Specifiers) -> Option<String> {
        let range = specifiers.of_type.clone();
        if range.is_empty() {
            return Some("int".to_owned());
        }
        let mut left_out: Vec<Range<usize>> =
            specifiers.strays.iter().filter(|stray| stray.start < range.end).cloned().collect();
        if let Some(definition) = &specifiers.definition {
            left_out.extend([definition.keyword + 1..definition.tag?, definition.open..definition.end]);
        }
        if !left_out.is_empty() {
            let kept = range.filter(|at| !left_out.iter().any(|gap| gap.contains(at)));
            return Some(token::join(kept.map(|at| self.tokens()[at].text)));
        }
        let written = self.stream.in_file(range.start, range.end - 1);
        let vanished = written.map_or("", |written| {
            &self.file.text()[self.type_start(written) as usize..written.span.bytes.start as usize]
        });
        Some(vanished.to_owned() + &self.quote(range))
    }

    pub fn typedef_name(&self, spelled: Spelled, at: usize) -> Option<Span> {
        let written = self.tokens()[at].written;
        (!written.in_macro && !spelled.may_split && self.obstacle(at).is_none()).then_some(written.span)
    }

    pub fn star(&self, spelled: Spelled, star: &Star) -> Result<StarLayout, Obstacle> {
        let Spelled { specifiers, declarator, .. } = spelled;
        if specifiers.of_type.is_empty() {
            return Err(Obstacle::Unspelled);
        }
        spelled.obstacle.map_or(Ok(()), Err)?;
        let beside = |tokens: Range<usize>| self.span_beside(star.at, tokens);
        let opening = if spelled.is_later {
            beside(declarator.tokens.start..star.at + 1)?.start
        } else {
            self.type_start(self.beside(star.at, specifiers.of_type.start..star.at + 1)?)
        };
        let parentheses = star.parentheses.iter().flat_map(|&(open, close)| [open, close]);
        let tail = star.operand_end..declarator.tokens.end;
        Ok(StarLayout {
            token: self.tokens()[star.at].written,
            opening,
            strays: specifiers.strays.iter().cloned().map(beside).collect::<Result<_, _>>()?,
            qualifiers: beside(star.qualifiers.clone())
                .ok()
                .filter(|_| !self.tokens()[star.qualifiers.clone()].iter().any(|piece| piece.text == "(")),
            parentheses: parentheses.map(|at| beside(at..at + 1)).collect::<Result<_, _>>()?,
            tail: if tail.is_empty() { None } else { Some(beside(tail)?) },
        })
    }

    /// A field's annotation comes before its attributes, and any other after them.
    pub fn declarator(&self, declarator: &Declarator, is_field: bool, place: Place) -> DeclLayout {
        let ends_in_parameters = declarator
            .derivations
            .iter()
            .any(|derived| matches!(derived, Derivation::Function(list) if list.close + 1 == declarator.tokens.end));
        let enclosed = self
            .stream
            .in_file(declarator.tokens.start, declarator.tokens.end.saturating_sub(1))
            .filter(|_| ends_in_parameters);
        let annotation_end = match &declarator.annotation.tokens {
            written if !written.is_empty() => written.start,
            _ if is_field => declarator.tokens.end,
            _ => declarator.end,
        };
        let can_enclose = enclosed.is_some() && declarator.end == declarator.tokens.end;
        let mut initializer = self.after(declarator.end - 1);
        if let (Some(written), Some(vanished)) = (&mut initializer, self.stream.vanished_before(declarator.end).last())
        {
            written.span.bytes.end = vanished.end;
        }
        let is_plain = declarator
            .derivations
            .iter()
            .all(|derived| matches!(derived, Derivation::Pointer(star) if star.parentheses.is_empty()));
        DeclLayout {
            annotation: self.place_after(annotation_end - 1).filter(|_| can_enclose || !ends_in_parameters),
            enclose_from: enclosed.map(|written| written.span.bytes.start),
            initializer,
            has_null: self.preprocessed.is_defined("NULL", place),
            name: self.place_after(declarator.tokens.end - 1).filter(|_| declarator.name.is_none() && is_plain),
            start: None,
        }
    }

    pub fn result(&self, specifiers: &Specifiers, parameters: &Parameters) -> DeclLayout {
        DeclLayout {
            annotation: self.place_after(parameters.close),
            start: self
                .stream
                .invocation_of(specifiers.tokens.start)
                .map(|offset| Place { file: self.file.id, offset }),
            ..DeclLayout::default()
        }
    }

    pub fn inside_empty(&self, parameters: &Parameters) -> Option<Place> {
        self.beside(parameters.open, parameters.open..parameters.close + 1).ok().filter(|written| !written.in_macro)?;
        Some(self.tokens()[parameters.open].written.span.end())
    }

    pub fn old_style(&self, parameters: &Parameters, declarations: &[Declaration]) -> Option<OldStyleLayout> {
        let beside = |tokens: Range<usize>| {
            self.beside(parameters.open, tokens)
                .ok()
                .filter(|written| !written.in_macro)
                .map(|written| written.span.bytes)
        };
        let whole = |declaration: &Declaration| {
            beside(declaration.specifiers.tokens.start..declaration.declarators.last()?.terminator + 1)
        };
        let layout = OldStyleLayout {
            file: self.file.id,
            names: parameters.names.iter().map(|&name| beside(name..name + 1)).collect::<Option<_>>()?,
            declarations: declarations.iter().map(whole).collect::<Option<_>>()?,
        };
        // Another configuration's declarations would be left behind.
        let extent = layout.names.first()?.to(*layout.declarations.last().or(layout.names.last())?);
        (!self.file.lexed().directives.iter().any(|line| extent.contains(line.span().start))).then_some(layout)
    }

    /// `identity` is that of the type in the specifiers.
    pub fn sharing(&self, declaration: &Declaration, in_struct: bool, identity: Word) -> Result<Sharing, Obstacle> {
        let Declaration { specifiers, declarators, .. } = declaration;
        let stars = || {
            declarators.iter().flat_map(|declarator| &declarator.derivations).filter_map(|derived| match derived {
                Derivation::Pointer(star) => Some(star),
                _ => None,
            })
        };
        let is_alone = declarators.len() == 1;
        let Some(anchor) = stars().next().map(|star| star.at).filter(|_| !is_alone || specifiers.definition.is_some())
        else {
            return Ok(Sharing::None);
        };
        let in_for_header = self.tokens().text_before(specifiers.tokens.start) == "(";
        let separable = if !stars().all(|star| self.stream.are_siblings(anchor, star.at)) {
            Err(Obstacle::Macro)
        } else if in_for_header || !specifiers.strays.is_empty() || matches!(specifiers.base, Base::Checked(..)) {
            Err(Obstacle::Inseparable)
        } else {
            self.specifiers(declaration, anchor, !in_struct, identity)
        };
        let is_plain = |declarator: &Declarator| matches!(&declarator.derivations[..], [Derivation::Pointer(star)] if star.qualifiers.is_empty() && star.parentheses.is_empty());
        match separable {
            Ok(layout) => Ok(Sharing::Separable(Box::new(layout))),
            Err(_) if is_alone => Ok(Sharing::None),
            Err(Obstacle::Inseparable) if declarators.iter().all(is_plain) => Ok(Sharing::OneType),
            Err(obstacle) => Err(obstacle),
        }
    }

    fn specifiers(
        &self,
        declaration: &Declaration,
        anchor: usize,
        can_stand_alone: bool,
        identity: Word,
    ) -> Result<SpecifierLayout, Obstacle> {
        let Declaration { specifiers, declarators, .. } = declaration;
        let beside = |tokens: Range<usize>| self.span_beside(anchor, tokens);
        let of_type = self.beside(anchor, specifiers.of_type.clone())?;
        let whole = self.beside(anchor, specifiers.tokens.clone())?;
        let definition = match &specifiers.definition {
            // A tag made up inside a macro would be defined anew by each expansion.
            Some(definition) if definition.tag.is_none() && of_type.in_macro => return Err(Obstacle::Macro),
            Some(definition) => Some(TagLayout {
                whole: beside(definition.keyword..definition.end)?,
                keyword: self.tokens()[definition.keyword].text.to_owned(),
                tag: definition
                    .tag
                    .map(|tag| beside(tag..tag + 1).map(|span| self.source(of_type, span)))
                    .transpose()?,
                open_brace: beside(definition.open..definition.open + 1)?.start,
                identity,
                can_stand_alone,
            }),
            None => None,
        };
        let commas = declarators[..declarators.len() - 1].iter().map(|declarator| declarator.terminator);
        Ok(SpecifierLayout {
            file: of_type.span.file,
            specifiers: ByteSpan::new(self.start_with_vanished(whole, |_| true), whole.span.bytes.end),
            of_type: ByteSpan::new(self.type_start(of_type), of_type.span.bytes.end),
            definition,
            declarator_starts: declarators
                .iter()
                .map(|declarator| Ok(beside(declarator.tokens.clone())?.start))
                .collect::<Result<_, _>>()?,
            commas: commas.map(|comma| beside(comma..comma + 1)).collect::<Result<_, _>>()?,
        })
    }

    /// The text of a span in the same file as `written`.
    fn source(&self, written: Written, span: ByteSpan) -> String {
        let file = self.preprocessed.files.get(written.span.file);
        file.and_then(|file| file.text().get(span.range())).unwrap_or_default().to_owned()
    }
}
