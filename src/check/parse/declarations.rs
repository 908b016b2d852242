//! Declarations and function definitions.

use std::rc::Rc;

use super::annotations::Deferred;
use super::specifiers::{Attributes, Specifiers};
use super::{Block, Meaning, Parsed, Parser};
use crate::check::rules::Context;
use crate::check::tree::{DefId, Definition, Initializer, Stmt, Storage};
use crate::check::types::{Function, Kind, Slot, Type};
use crate::syntax::keyword::{Keyword, Role};
use crate::syntax::token::Lexemes;

impl<'t> Parser<'t> {
    pub(super) fn starts_declaration(&self) -> bool {
        let mut at = self.at;
        while matches!(self.text(at), "__extension__" | "_Checked" | "_Unchecked" | "_Bounds_only") {
            at += 1;
        }
        let word = self.text(at);
        let is_specifier = matches!(Role::of(word), Some(Role::Storage))
            || matches!(Keyword::of(word), Some(Keyword::ForAny | Keyword::ItypeForAny));
        is_specifier
            || matches!(word, "_Alignas" | "__declspec" | "_Static_assert")
            || (matches!(word, "alignas" | "constexpr" | "thread_local") && self.lookup(word).is_none())
            || (self.starts_type(at)
                && (self.text(at + 1) != ":" || Role::of(word).is_some() || self.function.is_none()))
    }

    /// Opens a block that holds only type variables: whatever else is declared goes to the block outside.
    pub(super) fn in_quantifier_block<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.blocks.push(Block { is_for_quantifier: true, ..Block::default() });
        let parsed = parse(self);
        self.blocks.pop();
        parsed
    }

    pub(super) fn declaring_block(&self) -> usize {
        self.blocks.iter().rposition(|block| !block.is_for_quantifier).unwrap_or(0)
    }

    pub(super) fn bind_outside_quantifier(&mut self, name: &'t str, meaning: Meaning) {
        let block = self.declaring_block();
        self.blocks[block].names.insert(name, meaning);
    }

    // static-assertion = "_Static_assert" "(" ... ")" ";"
    pub(super) fn static_assertion(&mut self) -> Parsed<bool> {
        let is_one = self.peek_next() == "("
            && (self.eat("_Static_assert") || (self.lookup(self.peek()).is_none() && self.eat("static_assert")));
        if is_one {
            self.skip_brackets()?;
            self.expect(";")?;
        }
        Ok(is_one)
    }

    /// The variables with initializers that it declares.
    pub(super) fn external_declaration(&mut self) -> Parsed<Vec<Stmt>> {
        if self.eat(";") {
            return Ok(Vec::new());
        }
        if Role::of(self.peek()) == Some(Role::Attribute) && self.peek().contains("asm") {
            self.attributes(&mut Attributes::default())?;
            return Ok(Vec::new());
        }
        let mut declared = self.declaration()?;
        declared.retain(|stmt| matches!(stmt, Stmt::Declare(_, Some(_))));
        Ok(declared)
    }

    // declaration = specifiers (declarator annotation? ("=" initializer)? where?) % "," ";" | specifiers declarator body
    pub(super) fn declaration(&mut self) -> Parsed<Vec<Stmt>> {
        while self.eat("__extension__") {}
        if self.static_assertion()? {
            return Ok(Vec::new());
        }
        self.in_quantifier_block(|parser| {
            let (start, specifiers) = (parser.at, parser.specifiers()?);
            if parser.at == start && parser.at_word() && parser.source.tokens.is_word(start + 1) {
                return Err(parser.stop(start, format!("`{}` is not a type", parser.peek())));
            }
            let mut stmts = Vec::new();
            let mut is_done = parser.eat(";");
            while !is_done {
                let has_body =
                    parser.in_scope(specifiers.scope, |parser| parser.init_declarator(&specifiers, &mut stmts))?;
                is_done = has_body || !parser.eat(",") && parser.expect(";").map(|_| true)?;
            }
            Ok(stmts)
        })
    }

    /// Whether it was a function's definition.
    fn init_declarator(&mut self, specifiers: &Specifiers, stmts: &mut Vec<Stmt>) -> Parsed<bool> {
        let mut declarator = self.declarator()?;
        let name = declarator.name.ok_or_else(|| self.expected("a name"))?;
        let inherits = self.inherits_interface(name, specifiers);
        let mut ty = self.judged_later(inherits, |parser| parser.derive(specifiers.base(), declarator.derivations))?;
        stmts.extend(self.lengths.drain(..).map(Stmt::Expr));
        self.attributes(&mut declarator.attributes)?;
        let deferred = self.annotation()?;
        self.attributes(&mut declarator.attributes)?;
        if declarator.attributes.changes_type {
            ty = Type::unknown();
        }
        if specifiers.scope.is_some() && ty.function().is_none() {
            self.checker.error(name, "only a function can be declared `_Checked` or `_Unchecked`");
        }
        if specifiers.storage == "typedef" {
            let ty = self.annotated(ty.into(), deferred, Context::Typedef, name)?.ty;

            self.bind_outside_quantifier(self.text(name), Meaning::Type(ty));
            return Ok(false);
        }
        match ty.function() {
            Some(function) => {
                let function = Function { quantifier: specifiers.quantifier.clone(), ..(**function).clone() };
                let attributes = Attributes {
                    never_returns: specifiers.attributes.never_returns || declarator.attributes.never_returns,
                    format: specifiers.attributes.format.or(declarator.attributes.format),
                    ..declarator.attributes
                };
                self.function_declaration(name, function, specifiers, attributes)
            }
            None => self
                .variable_declaration(name, ty.quantified(&specifiers.quantifier), deferred, specifiers, stmts)
                .map(|()| false),
        }
    }

    fn inherits_interface(&self, name: usize, specifiers: &Specifiers) -> bool {
        let may_be_linked =
            specifiers.storage == "extern" || (self.function.is_none() && specifiers.storage != "typedef");
        may_be_linked
            && self.linked.get(self.text(name)).is_some_and(|&earlier| self.checker.tree[earlier].slot.has_interface())
    }

    /// Declares a function or a variable with linkage, as the same one as any that is declared already.
    fn link(&mut self, name: usize, id: DefId, specifiers: &Specifiers) -> DefId {
        let id = match self.linked.get(self.text(name)) {
            Some(&earlier) => {
                let inherits = self.inherits_interface(name, specifiers);
                self.checker.redeclare(earlier, id);
                if inherits {
                    self.checker.admit_redeclared(earlier, name);
                }
                earlier
            }
            None => id,
        };
        self.checker.tree[id].is_internal |= specifiers.storage == "static";
        self.linked.insert(self.text(name), id);
        self.bind_outside_quantifier(self.text(name), Meaning::Variable(id));
        id
    }

    fn variable_declaration(
        &mut self,
        name: usize,
        ty: Type,
        deferred: Deferred,
        specifiers: &Specifiers,
        stmts: &mut Vec<Stmt>,
    ) -> Parsed<()> {
        let (storage, context) = match specifiers.storage {
            _ if self.function.is_none() => (Storage::Linked, Context::Global),
            "extern" => (Storage::Linked, Context::Global),
            "static" => (Storage::Static, Context::Local),
            _ => (Storage::Automatic, Context::Local),
        };
        let mut id = self.new_variable(Some(name), name, ty.into(), storage);
        self.add_library_interface(id);
        // Its bounds may name it, and an earlier declaration's will have named that one.
        let stand_in = self.linked.get(self.text(name)).copied().filter(|_| storage == Storage::Linked);
        self.enter(stand_in.unwrap_or(id));
        self.judged_later(self.inherits_interface(name, specifiers), |parser| {
            parser.annotate_variable(id, deferred, context)
        })?;
        if storage == Storage::Linked {
            id = self.link(name, id, specifiers);
        }
        let mut initializer = None;
        if self.eat("=") {
            initializer = Some(match specifiers.ty {
                Some(_) => self.variable_initializer(id)?,
                None => {
                    let value = self.assignment()?;
                    self.checker.tree[id].slot.ty = value.decayed();
                    Initializer::Value(value)
                }
            });
        }
        self.checker.check_variable(id, initializer.is_some(), name);
        stmts.push(Stmt::Declare(id, initializer));
        stmts.extend(self.where_clause()?);
        Ok(())
    }

    // body = declaration* scope? block
    fn function_declaration(
        &mut self,
        name: usize,
        mut function: Function,
        specifiers: &Specifiers,
        attributes: Attributes,
    ) -> Parsed<bool> {
        if !function.has_prototype && !function.parameters.is_empty() {
            self.old_style_parameters(&mut function)?;
        }
        let has_body = self.peek() == "{" || matches!(self.peek(), "_Checked" | "_Unchecked");
        // A K&R definition has the prototype of an earlier declaration.
        let earlier =
            self.linked.get(self.text(name)).and_then(|&earlier| self.checker.tree[earlier].slot.ty.function());
        let is_plain = !function.parameters.iter().any(|(_, slot)| slot.ty.has_checked());
        if !(has_body && is_plain && !function.has_prototype && earlier.is_some_and(|earlier| earlier.has_prototype)) {
            self.checker.check_function(&function, name);
        }
        let ty = Type::from(Kind::Function(Rc::new(function.clone())));
        let id = self.new_variable(Some(name), name, ty.into(), Storage::Linked);
        self.add_library_interface(id);
        let id = self.link(name, id, specifiers);
        let variable = &mut self.checker.tree[id];
        variable.never_returns |= attributes.never_returns;
        variable.format = variable.format.or(attributes.format);
        if !has_body {
            return Ok(false);
        }
        let scope = self.scope_keyword();
        // Nothing in a system header is checked or instrumented.
        if self.source.is_system(name) && !self.scope_from_system {
            return self.skip_brackets().map(|()| true);
        }
        let function = Rc::new(self.checker.with_inherited_annotations(id, function));
        let outer = self.function.replace((id, function.clone()));
        let is_checked = scope.unwrap_or(self.checker.scope).is_checked();
        let start = self.at;
        let body = self.in_block(|parser| {
            function.parameters.iter().for_each(|&(parameter, _)| parser.enter(parameter));
            parser.in_scope(scope, Parser::block)
        });
        self.function = outer;
        self.checker.tree.definitions.push(Definition {
            variable: id,
            function,
            body: body?,
            is_checked,
            start,
            end: self.at - 1,
        });
        Ok(true)
    }

    fn old_style_parameters(&mut self, function: &mut Function) -> Parsed<()> {
        while self.starts_declaration() {
            let base = self.specifiers()?.base();
            loop {
                let declarator = self.declarator()?;
                let name = declarator.name.ok_or_else(|| self.expected("the name of a parameter"))?;
                let slot = Slot::from(self.derive(base.clone(), declarator.derivations)?);
                self.attributes(&mut Attributes::default())?;
                if let Some((id, known)) =
                    function.parameters.iter_mut().find(|(id, _)| self.checker.tree[*id].name == self.text(name))
                {
                    self.checker.tree[*id].slot = slot;
                    self.checker.tree[*id].hiding.iter_mut().for_each(|uses| uses.push(name));
                    self.checker.adjust_parameter(*id);
                    *known = self.checker.tree[*id].slot.clone();
                }
                if !self.eat(",") {
                    break;
                }
            }
            self.expect(";")?;
        }
        Ok(())
    }
}
