//! A file's code with its macros expanded, and the way back from tokens to text.
//!
//! Each macro invocation and each substituted argument is a *group* of tokens that some text stands
//! for. Groups nest. A run of tokens can be edited only where it is one stretch of one text: a file,
//! a macro's argument or a macro's body.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::span::{ByteSpan, FileId, Span};
use super::token::{Lexeme, Token, TokenKind};

/// Text that stands for one or more tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Written {
    pub span: Span,
    /// In a `#define`, and so shared by all its expansions.
    pub in_macro: bool,
}

impl Written {
    fn to(self, last: Written) -> Option<Written> {
        let in_order = self.span.file == last.span.file && self.span.bytes.start <= last.span.bytes.start;
        let span = Span { file: self.span.file, bytes: self.span.bytes.to(last.span.bytes) };
        (in_order && self.in_macro == last.in_macro).then_some(Written { span, ..self })
    }
}

/// A token after expansion.
#[derive(Clone, Copy, Debug)]
pub struct Piece<'a> {
    pub text: &'a str,
    pub kind: TokenKind,
    pub written: Written,
    pub is_pasted: bool,
    /// A macro's name met inside its own expansion.
    pub(super) inert: bool,
    pub(super) outermost: Option<LinkId>,
}

impl<'a> Piece<'a> {
    pub(super) fn new(token: &Token<'a>, file: FileId, in_macro: bool) -> Piece<'a> {
        let written = Written { span: Span { file, bytes: token.span }, in_macro };
        Piece { is_pasted: false, ..Piece::pasted(token.text, token.kind, written) }
    }

    pub(super) fn pasted(text: &'a str, kind: TokenKind, written: Written) -> Piece<'a> {
        Piece { text, kind, written, is_pasted: true, inert: false, outermost: None }
    }
}

impl Lexeme for Piece<'_> {
    fn text(&self) -> &str {
        self.text
    }

    fn kind(&self) -> TokenKind {
        self.kind
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct LinkId(u32);

/// A token's membership of one group.
#[derive(Clone, Copy)]
struct Link {
    group: u32,
    is_first: bool,
    is_last: bool,
    inner: Option<LinkId>,
}

/// A token of the file, or a whole invocation written in it.
struct Item {
    span: ByteSpan,
    first_piece: u32,
}

/// A token that `#` turns into a string.
pub struct Quotation {
    pub token: Written,
    /// The file of the macro that does so.
    pub quoted_in: FileId,
    /// That of the first piece of the invocation.
    pub position: usize,
}

#[derive(Default)]
pub struct Stream<'a> {
    pub pieces: Vec<Piece<'a>>,
    items: Vec<Item>,
    groups: Vec<Option<Written>>,
    links: Vec<Link>,
    /// In order.
    pub quotations: Vec<Quotation>,
}

impl<'a> Stream<'a> {
    /// For a file of so many tokens. Room that is not used costs no memory, and to grow a long list is to copy it.
    pub(super) fn with_room(tokens: usize) -> Self {
        Stream { pieces: Vec::with_capacity(2 * tokens), items: Vec::with_capacity(tokens), ..Stream::default() }
    }

    pub(super) fn push(&mut self, span: ByteSpan, pieces: &[Piece<'a>]) {
        self.items.push(Item { span, first_piece: self.pieces.len() as u32 });
        self.pieces.extend(pieces);
    }

    pub(super) fn group(&mut self, pieces: &mut [Piece], written: Option<Written>) {
        let (group, count) = (self.groups.len() as u32, pieces.len());
        self.groups.push(written);
        for (index, piece) in pieces.iter_mut().enumerate() {
            let inner = piece.outermost.replace(LinkId(self.links.len() as u32));
            self.links.push(Link { group, is_first: index == 0, is_last: index + 1 == count, inner });
        }
    }

    pub(super) fn quote(&mut self, pieces: &[Piece], quoted_in: FileId) {
        let position = self.pieces.len();
        self.quotations.extend(pieces.iter().map(|piece| Quotation { token: piece.written, quoted_in, position }));
    }

    pub(super) fn outermost_text(&self, first: &Piece, last: &Piece) -> Option<Written> {
        self.text_at_depth(0, first, last)
    }

    /// The groups of a token, outermost first.
    fn trail(&self, piece: &Piece) -> impl Iterator<Item = Link> {
        let link = |id: Option<LinkId>| id.map(|id| self.links[id.0 as usize]);
        std::iter::successors(link(piece.outermost), move |outer| link(outer.inner))
    }

    fn shared_depth(&self, a: usize, b: usize) -> usize {
        let pairs = self.trail(&self.pieces[a]).zip(self.trail(&self.pieces[b]));
        pairs.take_while(|(a, b)| a.group == b.group).count()
    }

    /// What stands for a token `depth` groups in, provided that the token is at the wanted edge of it.
    fn edge(&self, depth: usize, piece: &Piece, is_at_edge: fn(&Link) -> bool) -> Option<Written> {
        match self.trail(piece).nth(depth) {
            Some(link) => self.groups[link.group as usize].filter(|_| is_at_edge(&link)),
            None => Some(piece.written),
        }
    }

    fn text_at_depth(&self, depth: usize, first: &Piece, last: &Piece) -> Option<Written> {
        self.edge(depth, first, |link| link.is_first)?.to(self.edge(depth, last, |link| link.is_last)?)
    }

    /// The text of the tokens `first..=last`, if they are written in the same text as the token `anchor`.
    pub fn beside(&self, anchor: usize, first: usize, last: usize) -> Option<Written> {
        let depth = self.trail(self.pieces.get(anchor)?).count();
        let (start, end) = (self.pieces.get(first)?, self.pieces.get(last)?);
        let same_text = self.shared_depth(anchor, first) == depth && self.shared_depth(anchor, last) == depth;
        self.text_at_depth(depth, start, end).filter(|_| same_text)
    }

    /// Whether two tokens are both written, as they are, in one text.
    pub fn are_siblings(&self, a: usize, b: usize) -> bool {
        self.beside(a, b, b).is_some() && self.beside(b, a, a).is_some()
    }

    /// The text of `first..=last` outside any `#define`, with as few macros expanded as can be.
    pub fn in_file(&self, first: usize, last: usize) -> Option<Written> {
        self.views(first, last).find(|view| !view.in_macro)
    }

    /// Each text that stands for just the tokens `first..=last`, from the least expanded.
    pub fn views(&self, first: usize, last: usize) -> impl Iterator<Item = Written> {
        self.pieces.get(first).zip(self.pieces.get(last)).into_iter().flat_map(move |(start, end)| {
            (0..=self.shared_depth(first, last)).filter_map(|depth| self.text_at_depth(depth, start, end))
        })
    }

    /// Text at whose end an insertion lands between the token `at` and the next.
    pub fn after(&self, at: usize) -> Option<Written> {
        let depth = if at + 1 < self.pieces.len() { self.shared_depth(at, at + 1) } else { 0 };
        self.edge(depth, self.pieces.get(at)?, |link| link.is_last)
    }

    /// The tokens that come of whatever is written at an offset of the file.
    pub fn around(&self, offset: u32) -> Range<usize> {
        let index = self.items.partition_point(|item| item.span.end <= offset);
        let first_piece =
            |index: usize| self.items.get(index).map_or(self.pieces.len(), |item| item.first_piece as usize);
        match self.items.get(index) {
            Some(item) if item.span.contains(offset) => first_piece(index)..first_piece(index + 1),
            _ => 0..0,
        }
    }

    /// Where the file's text for the token `at` starts, if that text yields no earlier token.
    pub fn invocation_of(&self, at: usize) -> Option<u32> {
        let item = &self.items[self.items.partition_point(|item| item.first_piece as usize <= at).checked_sub(1)?];
        (item.first_piece as usize == at).then_some(item.span.start)
    }

    /// The invocations just before the token `at` that expand to nothing, in order.
    pub fn vanished_before(&self, at: usize) -> impl DoubleEndedIterator<Item = ByteSpan> {
        let start = self.items.partition_point(|item| (item.first_piece as usize) < at);
        let end = self.items.partition_point(|item| item.first_piece as usize <= at);
        self.items[start..end.saturating_sub(1).max(start)].iter().map(|item| item.span)
    }
}
