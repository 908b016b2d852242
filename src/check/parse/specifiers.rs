//! Declaration specifiers and type names.

use super::{Meaning, Parsed, Parser};
use crate::check::rules::Scope;
use crate::check::types::{CHAR, INT, Integer, Kind, Qualifiers, Quantifier, Type, TypeVariable};
use crate::libc::format::Family;
use crate::syntax::keyword::{Keyword, Role};

pub const BOOL: Integer = Integer { name: "_Bool", size: 1, is_signed: false };

pub struct Specifiers<'t> {
    /// `None` for `__auto_type`.
    pub ty: Option<Type>,
    /// `typedef`, `extern`, `static` or nothing.
    pub storage: &'t str,
    pub scope: Option<Scope>,
    pub quantifier: Quantifier,
    pub attributes: Attributes,
}

#[derive(Clone, Copy, Default)]
pub struct Attributes {
    pub never_returns: bool,
    pub format: Option<(usize, Family)>,
    /// `packed` or `aligned`.
    pub moves_members: bool,
    pub is_packed: bool,
    /// `vector_size` or `mode`.
    pub changes_type: bool,
}

impl Specifiers<'_> {
    pub fn base(&self) -> Type {
        self.ty.clone().unwrap_or_else(Type::unknown)
    }
}

impl<'t> Parser<'t> {
    /// Whether a type name starts at a token.
    pub(super) fn starts_type(&self, at: usize) -> bool {
        let word = self.text(at);
        match (Role::of(word), Keyword::of(word)) {
            (Some(Role::Storage | Role::Attribute), _) => word.starts_with("__attribute"),
            (Some(_), _) | (_, Some(Keyword::Pointer(_))) => true,
            _ => matches!(word, "_Exists" | "_Unpack") || matches!(self.lookup(word), Some(Meaning::Type(_))),
        }
    }

    // attribute = "__attribute__" "(" ... ")" | "[" "[" ... "]" "]" | "asm" "(" ... ")" | "_Alignas" "(" ... ")"
    pub(super) fn attributes(&mut self, found: &mut Attributes) -> Parsed<()> {
        loop {
            let start = self.at;
            match (self.peek(), self.peek_next()) {
                ("[", "[") => {}
                (word, "(") if Role::of(word) == Some(Role::Attribute) => self.at += 1,
                _ => return Ok(()),
            }
            self.skip_brackets()?;
            found.format = found.format.or_else(|| (start..self.at).find_map(|at| self.format_attribute(at)));
            for word in (start..self.at).map(|at| self.text(at).trim_matches('_')) {
                found.never_returns |= word == "noreturn";
                found.is_packed |= word == "packed";
                found.moves_members |= matches!(word, "packed" | "aligned" | "Alignas" | "alignas");
                found.changes_type |= matches!(word, "vector_size" | "ext_vector_type" | "mode" | "transparent_union");
            }
        }
    }

    // format = "format" "(" ("printf" | "scanf" | ...) "," number "," number ")"
    fn format_attribute(&self, at: usize) -> Option<(usize, Family)> {
        if self.text(at).trim_matches('_') != "format" {
            return None;
        }
        let family = match self.text(at + 2).trim_matches('_').trim_start_matches("gnu_") {
            "printf" | "syslog" => Family::Print,
            "scanf" => Family::Scan,
            _ => return None,
        };
        let position = (at + 4..self.at).map(|at| self.text(at)).find(|text| *text != "(")?;
        Some((position.parse::<usize>().ok()?.checked_sub(1)?, family))
    }

    pub(super) fn qualifier(&mut self, found: &mut Qualifiers) -> bool {
        let word = self.peek();
        let is_qualifier = Role::of(word) == Some(Role::Qualifier) && (word, self.peek_next()) != ("_Atomic", "(");
        if is_qualifier {
            found.is_const |= word.contains("const");
            found.is_volatile |= word.contains("volatile");
            found.is_restrict |= word.contains("restrict");
            self.at += 1;
        }
        is_qualifier
    }

    // specifiers = (storage | attribute | scope | quantifier | qualifier | type-specifier)*
    //
    // A quantifier's variables go into the innermost block, which the caller opens for them.
    pub(super) fn specifiers(&mut self) -> Parsed<Specifiers<'t>> {
        let mut found = Specifiers {
            ty: None,
            storage: "",
            scope: None,
            quantifier: Quantifier::default(),
            attributes: Attributes::default(),
        };
        let mut is_auto = false;
        let (mut named, mut basic, mut qualifiers) = (None, Vec::new(), Qualifiers::default());
        loop {
            self.attributes(&mut found.attributes)?;
            let word = self.peek();
            if let Some(scope) = self.scope_keyword() {
                found.scope = Some(scope);
            } else if word == "_Unpack" {
                let (at, name) = (self.advance(), self.peek_next());
                self.skip_existential(at)?;
                self.bind_outside_quantifier(name, Meaning::Type(Type::unknown()));
            } else if matches!(word, "_For_any" | "_Itype_for_any") {
                found.quantifier = self.quantifier()?;
            } else if Role::of(word) == Some(Role::Storage)
                || (matches!(word, "thread_local" | "constexpr") && self.lookup(word).is_none())
            {
                found.storage = if matches!(word, "typedef" | "extern" | "static") { word } else { found.storage };
                found.attributes.never_returns |= word == "_Noreturn";
                is_auto |= word == "auto";
                self.at += 1;
            } else if Role::of(word) == Some(Role::BasicType) {
                basic.push(word);
                self.at += 1;
            } else if !self.qualifier(&mut qualifiers) {
                let may_name = named.is_none() && basic.iter().all(|word| word.contains("omplex"));
                match self.in_scope(found.scope, |parser| parser.named_type(may_name))? {
                    Some(ty) => named = Some(ty),
                    None => break,
                }
            }
        }
        let is_inferred = basic == ["__auto_type"] || (is_auto && basic.is_empty());
        let ty = named.or_else(|| (!is_inferred).then(|| self.basic_type(&basic)));
        found.ty = ty.map(|ty| if found.attributes.changes_type { Type::unknown() } else { ty.qualified(qualifiers) });
        Ok(found)
    }

    // type-specifier = checked-pointer "<" type-name ">" | record | enum | typeof "(" (type-name | expression) ")" | name
    fn named_type(&mut self, may_name: bool) -> Parsed<Option<Type>> {
        let (at, word) = (self.at, self.peek());
        Ok(Some(match (Keyword::of(word), Role::of(word)) {
            (Some(Keyword::Pointer(checked)), _) => {
                self.at += 1;
                self.expect("<")?;
                let pointee = self.judged_later(true, Parser::type_name)?;
                self.expect(">")?;
                self.checker.pointer_type(Some(checked), pointee, at)
            }
            _ if word == "_Exists" => {
                self.at += 1;
                self.skip_existential(at)?;
                Type::unknown()
            }
            (_, Some(Role::Tag)) if word == "enum" => self.enumeration()?,
            (_, Some(Role::Tag)) => self.record()?,
            (_, Some(Role::TypeOperator | Role::Qualifier)) if self.peek_next() == "(" => {
                self.at += 2;
                let ty = if self.starts_type(self.at) { self.type_name()? } else { self.expression()?.ty };
                self.expect(")")?;
                if word.contains("unqual") { ty.unqualified() } else { ty }
            }
            _ => match self.lookup(word).filter(|_| may_name).cloned() {
                Some(Meaning::Type(ty)) => {
                    self.at += 1;
                    ty
                }
                _ => return Ok(None),
            },
        }))
    }

    fn basic_type(&self, words: &[&str]) -> Type {
        let has = |word: &str| words.contains(&word);
        let longs = words.iter().filter(|&&word| word == "long").count();
        let integer = |signed, unsigned, size| {
            let is_signed = !has("unsigned");
            Integer { name: if is_signed { signed } else { unsigned }, size, is_signed }.into()
        };
        match longs {
            _ if has("void") => Kind::Void.into(),
            _ if words.iter().any(|word| word.contains("omplex")) => Kind::Floating("_Complex double", None).into(),
            _ if has("_Float16") || has("__float128") => Kind::Floating("__float128", None).into(),
            _ if has("float") => Kind::Floating("float", Some(4)).into(),
            0 if has("double") => Kind::Floating("double", Some(8)).into(),
            _ if has("double") => Kind::Floating("long double", None).into(),
            _ if has("_Bool") => BOOL.into(),
            _ if words == ["char"] => CHAR.into(),
            _ if has("char") => integer("signed char", "unsigned char", 1),
            _ if has("short") => integer("short", "unsigned short", 2),
            _ if has("__int128") => integer("__int128_t", "__uint128_t", 16),
            0 => integer(INT.name, "unsigned int", 4),
            1 => self.checker.tree.long(!has("unsigned")).into(),
            _ => integer("long long", "unsigned long long", 8),
        }
    }

    /// Steps over the parentheses of `_Exists`, `_Pack` or `_Unpack`. The first in a unit is reported.
    pub(super) fn skip_existential(&mut self, keyword: usize) -> Parsed<()> {
        const MESSAGE: &str = "existential types are not supported";
        if !self.checker.findings.iter().any(|finding| finding.message == MESSAGE) {
            self.stop(keyword, MESSAGE.to_owned());
        }
        self.skip_brackets()
    }

    // quantifier = ("_For_any" | "_Itype_for_any") "(" name % "," ")"
    pub(super) fn quantifier(&mut self) -> Parsed<Quantifier> {
        let mut quantifier = Quantifier { variables: Vec::new(), is_optional: self.peek() == "_Itype_for_any" };
        self.at += 1;
        self.expect("(")?;
        while self.peek() != ")" {
            if !self.at_word() || Role::of(self.peek()).is_some() {
                return Err(self.expected("the name of a type variable"));
            }
            let variable = TypeVariable { at: self.at, position: quantifier.variables.len(), name: self.peek().into() };
            self.bind(self.peek(), Meaning::Type(Kind::Variable(variable.clone()).into()));
            quantifier.variables.push(variable);
            self.at += 1;
            if !self.eat(",") {
                break;
            }
        }
        self.expect(")")?;
        Ok(quantifier)
    }

    // type-arguments = "<" type-name % "," ">" | "_TyArgs" "(" type-name % "," ")"
    pub(super) fn type_arguments(&mut self) -> Parsed<Vec<Type>> {
        let (open, close) = if self.eat("_TyArgs") { ("(", ")") } else { ("<", ">") };
        self.expect(open)?;
        let mut arguments = Vec::new();
        while self.peek() != close && (arguments.is_empty() || self.eat(",")) {
            arguments.push(self.judged_later(true, Parser::type_name)?);
        }
        self.expect(close)?;
        Ok(arguments)
    }

    // type-name = specifiers abstract-declarator
    pub(super) fn type_name(&mut self) -> Parsed<Type> {
        self.nested(Parser::abstract_declaration)
    }

    fn abstract_declaration(&mut self) -> Parsed<Type> {
        if !self.starts_type(self.at) {
            return Err(self.expected("a type"));
        }
        let base = self.specifiers()?.base();
        let declarator = self.declarator()?;
        match declarator.name {
            Some(name) => {
                Err(self.stop(name, format!("expected a type with no name in it, not `{}`", self.text(name))))
            }
            None => self.derive(base, declarator.derivations),
        }
    }
}
