//! Parses preprocessed Checked C, with the GNU extensions, into a typed tree.
//!
//! The grammar rule stands above each function. After a syntax error the parser skips to the end of
//! the statement or declaration and goes on.

mod annotations;
mod declarations;
mod declarators;
mod expressions;
mod initializers;
mod library;
mod limits;
mod primary;
mod records;
mod specifiers;
mod statements;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::rules::{Checker, Scope};
use super::source::Source;
use super::tree::{DefId, Expr, Storage, Tree, Variable};
use super::types::{Function, Integer, Kind, Slot, Type};
use super::{Finding, Severity};
use crate::syntax::token::Lexemes;

pub fn unit(source: Source<'_>, pointer_size: u8) -> (Source<'_>, Tree, Vec<Finding>) {
    let tree = Tree {
        variables: Vec::new(),
        records: Vec::new(),
        definitions: Vec::new(),
        globals: Vec::new(),
        global_lengths: Vec::new(),
        pointer_size,
    };
    let mut parser = Parser {
        source,
        at: 0,
        checker: Checker { tree, findings: Vec::new(), scope: Scope::Unchecked, is_judged_later: false },
        blocks: vec![Block::default()],
        linked: FxHashMap::default(),
        lengths: Vec::new(),
        depth: 0,
        stops: 0,
        next_pragma: 0,
        pushed_scopes: Vec::new(),
        scope_from_system: false,
        function: None,
        result: None,
        has_default: false,
    };
    parser.predeclare();
    while !parser.peek().is_empty() {
        parser.apply_pragmas();
        // The toolchain's own headers switch a checked scope off around the system's.
        let outer = parser.checker.scope;
        let is_shielded = parser.source.is_system(parser.at) && !parser.scope_from_system;
        if is_shielded {
            parser.checker.scope = Scope::Unchecked;
        }
        let declared = parser.recovering(Parser::external_declaration);
        parser.checker.tree.globals.extend(declared.into_iter().flatten());
        parser.checker.scope = outer;
    }
    parser.apply_pragmas();
    if let Some(&(_, at)) = parser.pushed_scopes.last() {
        parser.checker.error(at, "this `#pragma CHECKED_SCOPE push` has no `pop`");
    }
    let mut tree = parser.checker.tree;
    let is_global = |id: &DefId| tree[*id].storage == Storage::Linked;
    let lengths = parser.linked.into_values().filter(|&id| tree[id].dependents.iter().any(is_global)).collect();
    tree.global_lengths = lengths;
    (parser.source, tree, parser.checker.findings)
}

/// A syntax error, which has been reported.
struct Stop;

type Parsed<T> = Result<T, Stop>;

#[derive(Clone)]
enum Meaning {
    Variable(DefId),
    Type(Type),
    /// An enumerator, with its value if that is known.
    Constant(Option<i128>),
}

#[derive(Default)]
struct Block<'t> {
    names: FxHashMap<&'t str, Meaning>,
    tags: FxHashMap<&'t str, Type>,
    /// It holds only the type variables of the declaration being read.
    is_for_quantifier: bool,
}

struct Parser<'t> {
    source: Source<'t>,
    at: usize,
    checker: Checker,
    blocks: Vec<Block<'t>>,
    /// The functions and variables with linkage, wherever they are declared.
    linked: FxHashMap<&'t str, DefId>,
    /// The lengths of the variable-length arrays in the declarator being read.
    lengths: Vec<Expr>,
    /// Of the construct being read.
    depth: usize,
    /// How many times it could not read on.
    stops: usize,
    next_pragma: usize,
    /// Each with its pragma.
    pushed_scopes: Vec<(Scope, usize)>,
    scope_from_system: bool,
    /// The function whose body is being read.
    function: Option<(DefId, Rc<Function>)>,
    /// The type of `_Return_value`, inside a result's bounds.
    result: Option<Type>,
    /// Whether the innermost `switch` has a `default`.
    has_default: bool,
}

impl<'t> Parser<'t> {
    fn text(&self, at: usize) -> &'t str {
        self.source.tokens.get(at).map_or("", |token| token.text)
    }

    fn peek(&self) -> &'t str {
        self.text(self.at)
    }

    fn peek_next(&self) -> &'t str {
        if self.peek().is_empty() { "" } else { self.text(self.at + 1) }
    }

    fn at_word(&self) -> bool {
        self.source.tokens.is_word(self.at)
    }

    /// The index of the token that is passed.
    fn advance(&mut self) -> usize {
        let at = self.at;
        self.at += usize::from(!self.peek().is_empty());
        at
    }

    fn eat(&mut self, text: &str) -> bool {
        let is_next = self.peek() == text;
        self.at += usize::from(is_next);
        is_next
    }

    fn expect(&mut self, text: &str) -> Parsed<usize> {
        if self.peek() == text { Ok(self.advance()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn expected(&mut self, what: &str) -> Stop {
        let found =
            if self.peek().is_empty() { "the end of the file".to_owned() } else { format!("`{}`", self.peek()) };
        self.stop(
            if self.peek().is_empty() { self.at.saturating_sub(1) } else { self.at },
            format!("expected {what} before {found}"),
        )
    }

    fn stop(&mut self, at: usize, message: String) -> Stop {
        if !self.gives_up() {
            self.checker.findings.push(Finding { severity: Severity::Unreadable, at, message });
        }
        self.stops += 1;
        Stop
    }

    /// Steps over the bracket that is next, and all in it.
    fn skip_brackets(&mut self) -> Parsed<()> {
        let close = self.source.tokens.closer(self.at);
        self.at = close.ok_or_else(|| self.expected("balanced brackets"))? + 1;
        Ok(())
    }

    /// Parses a statement or a declaration, or else skips it. Either way it moves on, so a loop over it ends.
    fn recovering<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Option<T> {
        let (start, blocks, scope) = (self.at, self.blocks.len(), self.checker.scope);
        let mut parsed = self.nested(parse).ok();
        if parsed.is_some() && self.at <= start {
            self.expected("a declaration");
            parsed = None;
        }
        if parsed.is_none() {
            self.blocks.truncate(blocks);
            (self.at, self.checker.scope) = (if self.gives_up() { self.source.end } else { start }, scope);
            loop {
                let (text, follows_parenthesis) = (self.peek(), self.source.tokens.text_before(self.at) == ")");
                if text.is_empty() || (text == "}" && self.at > start) {
                    break;
                }
                self.at = self.source.tokens.closer(self.at).unwrap_or(self.at) + 1;
                if text == ";"
                    || (text == "{" && (follows_parenthesis || !matches!(self.peek(), ";" | ",")))
                    || text == "}"
                {
                    break;
                }
            }
        }
        parsed
    }

    /// Parses other tokens, then comes back.
    fn detour<T>(&mut self, to: usize, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let back = std::mem::replace(&mut self.at, to);
        let parsed = parse(self);
        self.at = back;
        parsed
    }

    fn in_block<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.blocks.push(Block::default());
        let parsed = parse(self);
        self.blocks.pop();
        parsed
    }

    fn in_scope<T>(&mut self, scope: Option<Scope>, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let outer = self.checker.scope;
        self.checker.scope = scope.unwrap_or(outer);
        let parsed = parse(self);
        self.checker.scope = outer;
        parsed
    }

    fn judged_later<T>(&mut self, is_later: bool, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let outer = self.checker.is_judged_later;
        self.checker.is_judged_later |= is_later;
        let parsed = parse(self);
        self.checker.is_judged_later = outer;
        parsed
    }

    // scope = "_Checked" "_Bounds_only"? | "_Unchecked"
    fn scope_keyword(&mut self) -> Option<Scope> {
        let scope = match (self.peek(), self.peek_next()) {
            (_, "[") => return None,
            ("_Checked", "_Bounds_only") => {
                self.at += 1;
                Scope::BoundsOnly
            }
            ("_Checked", _) => Scope::Memory,
            ("_Unchecked", _) => Scope::Unchecked,
            _ => return None,
        };
        self.at += 1;
        Some(scope)
    }

    fn apply_pragmas(&mut self) {
        while let Some(&pragma) = self.source.pragmas.get(self.next_pragma).filter(|pragma| pragma.position <= self.at)
        {
            self.next_pragma += 1;
            self.scope_from_system = self.source.is_system(pragma.at) && pragma.setting != "pop";
            match pragma.setting.to_lowercase().as_str() {
                "on" => self.checker.scope = Scope::Memory,
                "_bounds_only" => self.checker.scope = Scope::BoundsOnly,
                "off" | "default" => self.checker.scope = Scope::Unchecked,
                "push" => self.pushed_scopes.push((self.checker.scope, pragma.at)),
                "pop" => match self.pushed_scopes.pop() {
                    Some((scope, _)) => self.checker.scope = scope,
                    None => self.checker.error(pragma.at, "this `#pragma CHECKED_SCOPE pop` has no `push`"),
                },
                _ => self
                    .checker
                    .error(pragma.at, "`#pragma CHECKED_SCOPE` takes `on`, `off`, `_Bounds_only`, `push` or `pop`"),
            }
        }
    }

    fn lookup(&self, name: &str) -> Option<&Meaning> {
        self.blocks.iter().rev().find_map(|block| block.names.get(name))
    }

    fn bind(&mut self, name: &'t str, meaning: Meaning) {
        self.blocks.last_mut().map(|block| block.names.insert(name, meaning));
    }

    /// A variable that is in no scope yet. `name` is its token, if it has a name.
    fn new_variable(&mut self, name: Option<usize>, at: usize, slot: Slot, storage: Storage) -> DefId {
        let text = name.map_or("", |name| self.text(name)).to_owned();
        let variable = Variable {
            name: text,
            slot,
            storage,
            at: name.unwrap_or(at),
            dependents: Vec::new(),
            hiding: None,
            is_in_bounds: false,
            never_returns: false,
            lacks_prototype_somewhere: false,
            format: None,
            is_from_library: false,
            is_system: self.source.is_system(name.unwrap_or(at)),
            is_internal: false,
            is_bit_field: false,
        };
        self.checker.tree.variables.push(variable);
        DefId::at(self.checker.tree.variables.len() - 1)
    }

    /// Brings a variable into the innermost scope.
    fn enter(&mut self, id: DefId) {
        let tree = &self.checker.tree;
        if tree[id].name.is_empty() {
            return;
        }
        let (at, storage) = (tree[id].at, tree[id].storage);
        let hidden = self.blocks.iter().filter_map(|block| block.names.get(self.text(at)));
        let hides_length = hidden.into_iter().any(|meaning| matches!(meaning, Meaning::Variable(other) if *other != id && !tree[*other].dependents.is_empty()));
        if hides_length && !matches!(storage, Storage::Linked | Storage::Member(_)) {
            self.checker.tree[id].hiding.get_or_insert_with(|| vec![at]);
        }
        self.bind_outside_quantifier(self.text(at), Meaning::Variable(id));
    }

    /// The types that compilers provide with no declaration.
    fn predeclare(&mut self) {
        let floating = [
            "_Float16",
            "_Float32",
            "_Float64",
            "_Float128",
            "_Float32x",
            "_Float64x",
            "__float80",
            "__float128",
            "__fp16",
            "__bf16",
            "_Decimal32",
            "_Decimal64",
            "_Decimal128",
        ];
        for name in floating {
            self.bind(name, Meaning::Type(Kind::Floating(name, None).into()));
        }
        for (name, is_signed) in [("__int128_t", true), ("__uint128_t", false)] {
            self.bind(name, Meaning::Type(Integer { name, size: 16, is_signed }.into()));
        }
        self.bind("bool", Meaning::Type(specifiers::BOOL.into()));
        for name in ["__builtin_va_list", "__builtin_ms_va_list", "__builtin_sysv_va_list"] {
            self.bind(name, Meaning::Type(Type::unknown()));
        }
        for (name, value) in [("false", 0), ("true", 1), ("nullptr", 0)] {
            self.bind(name, Meaning::Constant(Some(value)));
        }
    }
}
