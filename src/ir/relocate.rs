//! Changes every offset and every id in a piece of a unit.
//!
//! Each struct is taken apart by name, so that a new field does not compile until it is dealt with here.

use super::*;
use crate::syntax::stream::Written;

pub trait Relocation {
    fn offset(&self, file: FileId, offset: u32) -> u32;
    fn decl(&self, id: DeclId) -> DeclId;
    fn record(&self, id: RecordId) -> RecordId;

    fn bytes(&self, file: FileId, bytes: &mut ByteSpan) {
        *bytes = ByteSpan::new(self.offset(file, bytes.start), self.offset(file, bytes.end));
    }
}

pub trait Relocate {
    fn relocate(&mut self, by: &impl Relocation);
}

/// `relocate!(by: a, b)` relocates each.
macro_rules! relocate {
    ($by:ident: $($part:expr),+) => {{ $($part.relocate($by);)+ }};
}

impl<T: Relocate + ?Sized> Relocate for Box<T> {
    fn relocate(&mut self, by: &impl Relocation) {
        T::relocate(self, by);
    }
}

impl<T: Relocate> Relocate for [T] {
    fn relocate(&mut self, by: &impl Relocation) {
        self.iter_mut().for_each(|own| own.relocate(by));
    }
}

impl<T: Relocate> Relocate for Option<T> {
    fn relocate(&mut self, by: &impl Relocation) {
        self.as_mut_slice().relocate(by);
    }
}

impl Relocate for DeclId {
    fn relocate(&mut self, by: &impl Relocation) {
        *self = by.decl(*self);
    }
}

impl Relocate for Place {
    fn relocate(&mut self, by: &impl Relocation) {
        self.offset = by.offset(self.file, self.offset);
    }
}

impl Relocate for Span {
    fn relocate(&mut self, by: &impl Relocation) {
        by.bytes(self.file, &mut self.bytes);
    }
}

impl Relocate for Written {
    fn relocate(&mut self, by: &impl Relocation) {
        self.span.relocate(by);
    }
}

fn relocate_identity(identity: &mut Word, by: &impl Relocation) {
    if let Some(mut place) = place_of_unnamed(identity) {
        place.relocate(by);
        *identity = identity_of_unnamed(place);
    }
}

impl Relocate for Decl {
    fn relocate(&mut self, by: &impl Relocation) {
        let Decl { name: _, kind, scope: _, place, origin: _, ty, annotation, layout, initializer, body } = self;
        let Annotation { itype, bounds: _, attribute: _ } = annotation;
        relocate!(by: place, ty, itype, initializer);
        if let DeclKind::Field { record, .. } = kind {
            *record = by.record(*record);
        }
        let DeclLayout { annotation, enclose_from, initializer, has_null: _, name, start } = layout;
        relocate!(by: annotation, initializer, name, start);
        *enclose_from = enclose_from.map(|offset| by.offset(place.file, offset));
        body.iter_mut().for_each(|body| body.relocate_in(place.file, by));
    }
}

impl Body {
    /// `file` has the name of its function.
    pub fn relocate_in(&mut self, file: FileId, by: &impl Relocation) {
        let Body { block, end, open, is_checked: _, late_stores } = self;
        relocate!(by: block, open);
        *end = by.offset(file, *end);
        for LateStore { semicolon, statement } in late_stores {
            semicolon.relocate(by);
            by.bytes(semicolon.file, statement);
        }
    }
}

impl Relocate for Record {
    fn relocate(&mut self, by: &impl Relocation) {
        let Record { place, overlaps: _, is_union: _, flexible_offset: _, fields } = self;
        relocate!(by: place, fields);
    }
}

impl Relocate for DeclGroup {
    fn relocate(&mut self, by: &impl Relocation) {
        let DeclGroup { members, sharing } = self;
        members.relocate(by);
        let Sharing::Separable(layout) = sharing else { return };
        let SpecifierLayout { file, specifiers, of_type, definition, declarator_starts, commas } = &mut **layout;
        [specifiers, of_type].into_iter().chain(commas).for_each(|bytes| by.bytes(*file, bytes));
        declarator_starts.iter_mut().for_each(|start| *start = by.offset(*file, *start));
        if let Some(TagLayout { whole, keyword: _, tag: _, open_brace, identity, can_stand_alone: _ }) = definition {
            by.bytes(*file, whole);
            *open_brace = by.offset(*file, *open_brace);
            relocate_identity(identity, by);
        }
    }
}

impl Relocate for Type {
    fn relocate(&mut self, by: &impl Relocation) {
        match self {
            Type::Base(Base { class, identity, text: _, size: _, is_unsigned: _, is_const: _, is_volatile: _ }) => {
                if let Class::Record(record) = class {
                    *record = by.record(*record);
                }
                relocate_identity(identity, by);
            }
            Type::Alias { text: _, typedef, token } => relocate!(by: typedef, token),
            Type::Level(level) => {
                let Level { form, checked: _, spelled, inner } = &mut **level;
                relocate!(by: form, spelled, inner);
            }
            Type::Function(signature) => {
                let Signature { result, parameters, is_variadic: _, list, quantifier: _ } = &mut **signature;
                relocate!(by: result, parameters, list);
            }
        }
    }
}

impl Relocate for Form {
    fn relocate(&mut self, by: &impl Relocation) {
        match self {
            Form::Pointer { qualifiers: _, star } => star.iter_mut().for_each(|star| star.relocate(by)),
            Form::Array { length: _, brackets: _, open } => open.iter_mut().for_each(|open| open.relocate(by)),
        }
    }
}

impl Relocate for StarLayout {
    fn relocate(&mut self, by: &impl Relocation) {
        let StarLayout { token, opening, strays, qualifiers, parentheses, tail } = self;
        let file = token.span.file;
        token.relocate(by);
        *opening = by.offset(file, *opening);
        strays.iter_mut().chain(qualifiers).chain(parentheses).chain(tail).for_each(|bytes| by.bytes(file, bytes));
    }
}

impl Relocate for ParameterList {
    fn relocate(&mut self, by: &impl Relocation) {
        match self {
            ParameterList::Prototype | ParameterList::OldStyle(None) => {}
            ParameterList::Empty(inside) => inside.relocate(by),
            ParameterList::OldStyle(Some(OldStyleLayout { file, names, declarations })) => {
                names.iter_mut().chain(declarations).for_each(|bytes| by.bytes(*file, bytes));
            }
        }
    }
}

impl Relocate for Stmt {
    fn relocate(&mut self, by: &impl Relocation) {
        match self {
            Stmt::Block(stmts) | Stmt::Unordered(stmts) => stmts.relocate(by),
            Stmt::If(condition, then, otherwise) => relocate!(by: condition, then, otherwise),
            Stmt::Loop(repeated) => {
                let Loop { condition, step, body, runs_once: _ } = &mut **repeated;
                relocate!(by: condition, step, body);
            }
            Stmt::Switch(value, body) => relocate!(by: value, body),
            Stmt::Case(_, place) => place.relocate(by),
            Stmt::Declare { declared, in_types } => relocate!(by: declared, in_types),
            Stmt::Expr(expr) => expr.relocate(by),
            Stmt::Return(value) => value.relocate(by),
            Stmt::DefaultCase | Stmt::Label(_) | Stmt::Break | Stmt::Continue | Stmt::Goto(_) => {}
        }
    }
}

impl Relocate for Expr {
    fn relocate(&mut self, by: &impl Relocation) {
        let Expr { kind, ty: _, place, macro_name: _, text } = self;
        relocate!(by: place, text);
        match kind {
            ExprKind::Integer(_) | ExprKind::Number => {}
            ExprKind::Size { value: _, operands } => operands.relocate(by),
            ExprKind::String { text: _, length: _, element } => element.relocate(by),
            ExprKind::Name(decl) => decl.relocate(by),
            ExprKind::Member { base, field } => relocate!(by: base, field),
            ExprKind::Unary(_, operand) => operand.relocate(by),
            ExprKind::Index(left, right) | ExprKind::Binary(_, left, right) | ExprKind::Assign(_, left, right) => {
                relocate!(by: left, right)
            }
            ExprKind::Conditional { condition, then, otherwise } => relocate!(by: condition, then, otherwise),
            ExprKind::Call(call) => {
                let Call { callee, arguments, layout, never_returns: _, extra_types: _ } = &mut **call;
                relocate!(by: callee, arguments, layout);
            }
            ExprKind::Cast(cast) => {
                let Cast { kind: _, spelled, parenthesized, ty, operand } = &mut **cast;
                relocate!(by: spelled, parenthesized, ty, operand);
            }
            ExprKind::CompoundLiteral(ty, list) => relocate!(by: ty, list),
            ExprKind::List(elements) => {
                for Element { field, depth: _, index: _, object: _, value } in elements {
                    relocate!(by: field, value);
                }
            }
            ExprKind::Statements(stmts) => stmts.relocate(by),
            ExprKind::Opaque { what, operands } => {
                let Construct { name: _, ty } = &mut **what;
                relocate!(by: ty, operands);
            }
        }
    }
}

impl Relocate for CallLayout {
    fn relocate(&mut self, by: &impl Relocation) {
        let CallLayout { whole, has_postfix: _, type_arguments, has_type_arguments: _, is_in_macro: _, arguments } =
            self;
        relocate!(by: whole, type_arguments, arguments);
    }
}
