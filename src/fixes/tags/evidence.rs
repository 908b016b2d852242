//! Collects what the code says of tags: the constants that it stores in integer fields, and tests them for, around each
//! use of a union's member and each cast from a first member to its struct.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::infer::model::{DefId, Model, UnitId};
use crate::ir::cfg::Ty;
use crate::ir::{BinaryOp, CastKind, Decl, DeclId, DeclKind, Element, Expr, ExprKind, Stmt, UnaryOp, Unit};
use crate::syntax::span::Place;

/// One of the things that a tag chooses among.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Variant {
    /// A pointer in a union, or any other member of it.
    Member(DefId),
    /// A struct, by its first member.
    Extension(DefId),
}

/// What is known of an integer field at some point. It has no values where it is only known to have been tested.
#[derive(Clone)]
pub struct Known {
    pub tag: DefId,
    pub values: Vec<i64>,
}

pub struct Site<'p> {
    pub variant: Variant,
    pub kind: SiteKind<'p>,
    pub tested: Vec<Known>,
    /// The constants that the blocks around it store.
    pub stored: Vec<Known>,
    pub function: Option<&'p Decl>,
}

pub enum SiteKind<'p> {
    /// The member or the cast, and the struct that has the tag, or a pointer to it.
    Read { expr: &'p Expr, object: &'p Expr },
    /// With the value, if it is assigned whole. A struct is stored where its tag is.
    Store(Option<&'p Expr>),
}

#[derive(Default)]
pub struct Evidence<'p> {
    pub sites: Vec<Site<'p>>,
    /// The integer fields that are computed, as a tag is not.
    pub computed: FxHashSet<DefId>,
    /// Where the constants of each field are written.
    pub constants: FxHashMap<(DefId, i64), Vec<Place>>,
    /// By integer field, the functions that name it.
    pub users: FxHashSet<(DefId, Place)>,
}

pub fn collect<'p>(model: &Model<'p>) -> Evidence<'p> {
    let (mut evidence, mut seen) = (Evidence::default(), FxHashSet::default());
    let setters = setters(model);
    for (id, unit) in model.units() {
        for (position, decl) in unit.decl_ids().map(|position| (position, &unit[position])) {
            let has_code = decl.body.is_some() || matches!(decl.kind, DeclKind::Global { .. });
            if has_code && seen.insert((decl.place, &decl.name)) {
                let function = decl.body.as_ref().map(|_| decl);
                let (tested, stored) = (Vec::new(), Vec::new());
                let mut reader =
                    Reader { model, id, unit, function, setters: &setters, tested, stored, found: &mut evidence };
                match &decl.body {
                    Some(body) => reader.block(&[&body.block], None),
                    None => reader.declaration(position),
                }
            }
        }
    }
    evidence
}

/// By function that stores one parameter in a field of another: the field, and the positions of the struct and the value.
type Setters = FxHashMap<DefId, (DefId, usize, usize)>;

fn setters(model: &Model) -> Setters {
    let mut found = Setters::default();
    for (id, unit) in model.units() {
        for function in unit.decl_ids() {
            let Some((body, signature)) = unit[function].body.as_ref().zip(unit.signature(&unit[function].ty)) else {
                continue;
            };
            let position =
                |expr: &Expr| signature.parameters.iter().position(|&parameter| expr.name() == Some(parameter));
            let setter = |stmt: &Stmt| {
                let Stmt::Expr(Expr { kind: ExprKind::Assign(None, target, value), .. }) = stmt else { return None };
                let (object, field) = integer_field(target)?;
                let symbol = model[model.slot_of(id, function)?].symbol;
                Some((symbol, (model.slot_of(id, field)?, position(object)?, position(value)?)))
            };
            found.extend(body.block.parts().into_iter().find_map(setter));
        }
    }
    found
}

struct Reader<'r, 'p> {
    model: &'r Model<'p>,
    id: UnitId,
    unit: &'p Unit,
    function: Option<&'p Decl>,
    setters: &'r Setters,
    /// Each with the struct whose field it is.
    tested: Vec<(&'p Expr, Known)>,
    stored: Vec<(&'p Expr, Known)>,
    found: &'r mut Evidence<'p>,
}

impl<'p> Reader<'_, 'p> {
    /// `switched` is the value of the `switch` whose body this is.
    fn block(&mut self, stmts: &[&'p Stmt], switched: Option<&'p Expr>) {
        let outer = (self.tested.len(), self.stored.len());
        let mut flat = Vec::new();
        stmts.iter().for_each(|stmt| flatten(stmt, &mut flat));
        // `None` after `default`.
        let mut cases = Some(Vec::new());
        for run in flat.chunk_by(|_, next| !matches!(next, Stmt::Case(..) | Stmt::DefaultCase)) {
            self.tested.truncate(outer.0);
            self.stored.truncate(outer.1);
            match (run[0], &mut cases) {
                (&Stmt::Case(Some((least, greatest)), word), Some(values)) if least == greatest => {
                    values.push(least);
                    if let Some((_, known)) = switched.and_then(|value| self.known(value, Vec::new())) {
                        self.found.constants.entry((known.tag, least)).or_default().extend(word);
                    }
                }
                (Stmt::Case(..) | Stmt::DefaultCase, _) => cases = None,
                _ => {}
            }
            self.tested.extend(switched.and_then(|value| self.known(value, cases.clone().unwrap_or_default())));
            for stmt in run {
                if let Stmt::Expr(expr) = stmt {
                    self.note_stores(expr);
                }
            }
            run.iter().for_each(|stmt| self.stmt(stmt));
            if run.last().is_some_and(|last| leaves(last)) {
                cases = Some(Vec::new());
            }
        }
        self.tested.truncate(outer.0);
        self.stored.truncate(outer.1);
    }

    fn stmt(&mut self, stmt: &'p Stmt) {
        stmt.expressions().into_iter().for_each(|expr| self.expr(expr));
        stmt.declared().iter().for_each(|&decl| self.declaration(decl));
        match stmt {
            Stmt::If(condition, then, otherwise) => {
                self.given(condition, true, |reader| reader.block(&[then], None));
                self.given(condition, false, |reader| reader.block(&[otherwise], None));
                if leaves(then) {
                    self.assume(condition, false);
                }
            }
            Stmt::Loop(repeated) => match &repeated.condition {
                Some(condition) if !repeated.runs_once => {
                    self.given(condition, true, |reader| reader.block(&[&repeated.body], None))
                }
                _ => self.block(&[&repeated.body], None),
            },
            Stmt::Switch(value, body) => self.block(&body.parts(), Some(value)),
            _ => self.block(&stmt.parts(), None),
        }
    }

    fn given(&mut self, condition: &'p Expr, is_true: bool, read: impl FnOnce(&mut Self)) {
        let outer = self.tested.len();
        self.assume(condition, is_true);
        read(self);
        self.tested.truncate(outer);
    }

    fn assume(&mut self, condition: &'p Expr, is_true: bool) {
        let known = self.follows_from(condition, is_true);
        self.tested.extend(known);
    }

    fn follows_from(&mut self, condition: &'p Expr, is_true: bool) -> Vec<(&'p Expr, Known)> {
        match &condition.kind {
            ExprKind::Unary(UnaryOp::Not, operand) => self.follows_from(operand, !is_true),
            ExprKind::Binary(operator @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let (mut left, right) = (self.follows_from(left, is_true), self.follows_from(right, is_true));
                if (*operator == BinaryOp::And) == is_true {
                    return [left, right].concat();
                }
                left.retain_mut(|(object, known)| {
                    let mut others =
                        right.iter().filter(|(other, also)| also.tag == known.tag && are_same(object, other));
                    others.next().inspect(|(_, also)| known.values.extend(&also.values)).is_some()
                });
                left
            }
            ExprKind::Binary(operator @ (BinaryOp::Equal | BinaryOp::Unequal), left, right) => {
                let (field, constant) = if left.constant().is_some() { (right, left) } else { (left, right) };
                let Some((object, mut known)) = self.constant(field.uncast(), constant) else { return Vec::new() };
                known.values.retain(|_| (*operator == BinaryOp::Equal) == is_true);
                vec![(object, known)]
            }
            _ => Vec::from_iter(self.known(condition, if is_true { Vec::new() } else { vec![0] })),
        }
    }

    fn known(&self, field: &'p Expr, values: Vec<i64>) -> Option<(&'p Expr, Known)> {
        let (object, field) = integer_field(field.uncast())?;
        Some((object, Known { tag: self.model.slot_of(self.id, field)?, values }))
    }

    fn constant(&mut self, field: &'p Expr, constant: &Expr) -> Option<(&'p Expr, Known)> {
        let (object, known) = self.known(field, Vec::new())?;
        Some((object, self.has_value(known.tag, constant)?))
    }

    fn has_value(&mut self, tag: DefId, constant: &Expr) -> Option<Known> {
        let value = constant.constant()?;
        self.found.constants.entry((tag, value)).or_default().extend(constant.is_one_word().then_some(constant.place));
        Some(Known { tag, values: vec![value] })
    }

    fn note_stores(&mut self, expr: &'p Expr) {
        let stored = match &expr.kind {
            ExprKind::Binary(BinaryOp::Comma, left, right) => {
                return [left, right].into_iter().for_each(|part| self.note_stores(part));
            }
            ExprKind::Assign(None, target, value) => self.constant(target, value),
            ExprKind::Call(call) => {
                let callee = call.callee.name().and_then(|callee| self.model.slot_of(self.id, callee));
                let setter = callee.and_then(|callee| self.setters.get(&self.model[callee].symbol));
                setter.and_then(|&(tag, object, value)| {
                    Some((call.arguments.get(object)?, self.has_value(tag, call.arguments.get(value)?)?))
                })
            }
            _ => None,
        };
        let Some((object, known)) = stored else { return };
        if let Some(first) = self.extension_around(object) {
            self.add(Variant::Extension(first), SiteKind::Store(None), Vec::new(), vec![known.clone()]);
        }
        self.stored.push((object, known));
    }

    /// The first member of the struct that an object is the start of.
    fn extension_around(&self, object: &Expr) -> Option<DefId> {
        match &object.kind {
            ExprKind::Unary(UnaryOp::AddressOf, operand) => self.extension_around(operand),
            ExprKind::Member { field, .. } if object.ty == Ty::Record => self.model.slot_of(self.id, *field),
            ExprKind::Cast(cast) => {
                self.model.leading_members(&self.model.shape_of(&cast.operand)?.level()?.inner).next()
            }
            _ => None,
        }
    }

    fn declaration(&mut self, decl: DeclId) {
        let Some(value) = self.unit[decl].initializer.as_deref() else { return };
        let first = self
            .model
            .slot_of(self.id, decl)
            .and_then(|slot| self.model.leading_members(&self.model[slot].inside).next());
        let ExprKind::List(elements) = &value.kind else { return self.expr(value) };
        let mut stored = Vec::new();
        self.list(elements, &mut stored);
        if let Some(first) = first {
            self.add(Variant::Extension(first), SiteKind::Store(None), Vec::new(), stored);
        }
    }

    /// `stored` has the last constant of each field so far.
    fn list(&mut self, elements: &'p [Element], stored: &mut Vec<Known>) {
        for Element { field, value, .. } in elements {
            let slot = field.and_then(|field| self.model.slot_of(self.id, field));
            if let Some(member) = slot.filter(|&slot| self.is_in_union(slot) && !value.is_null()) {
                self.add(Variant::Member(member), SiteKind::Store(Some(value)), Vec::new(), stored.clone());
            }
            stored.retain(|known| Some(known.tag) != slot);
            stored.extend(slot.and_then(|tag| self.has_value(tag, value)));
            match &value.kind {
                ExprKind::List(inner) => self.list(inner, stored),
                _ => self.expr(value),
            }
        }
    }

    fn is_in_union(&self, field: DefId) -> bool {
        let slot = &self.model[field];
        matches!(slot.decl.kind, DeclKind::Field { record, .. } if self.model.unit(slot.unit)[record].overlaps)
    }

    fn expr(&mut self, expr: &'p Expr) {
        match &expr.kind {
            ExprKind::Binary(operator @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                self.expr(left);
                return self.given(left, *operator == BinaryOp::And, |reader| reader.expr(right));
            }
            ExprKind::Conditional { condition, then: Some(then), otherwise } => {
                self.expr(condition);
                self.given(condition, true, |reader| reader.expr(then));
                return self.given(condition, false, |reader| reader.expr(otherwise));
            }
            ExprKind::Assign(None, target, value) => {
                self.target(target, Some(value));
                return self.expr(value);
            }
            ExprKind::Assign(_, target, value) => {
                self.target(target, None);
                return self.expr(value);
            }
            ExprKind::Unary(UnaryOp::Step { .. } | UnaryOp::AddressOf, target) => return self.target(target, None),
            ExprKind::List(elements) => return self.list(elements, &mut Vec::new()),
            ExprKind::Statements(stmts) => return self.block(&Vec::from_iter(stmts), None),
            ExprKind::Size { .. } => return,
            ExprKind::Member { .. } => {
                self.note_user(expr);
                if let Some((member, object)) = self.union_member(expr).filter(|_| expr.ty == Ty::Pointer) {
                    self.site(Variant::Member(member), SiteKind::Read { expr, object }, object);
                }
            }
            ExprKind::Cast(cast) if cast.kind == CastKind::Plain => {
                let pointee = |expr: &Expr| Some(&self.model.shape_of(expr)?.level()?.inner);
                let first = pointee(expr).and_then(|wanted| self.model.leading_members(wanted).next());
                let identity = pointee(&cast.operand).and_then(|given| given.base()).map(|base| &base.identity);
                if let Some(first) =
                    first.filter(|&first| self.model[first].inside.base().map(|base| &base.identity) == identity)
                {
                    self.site(Variant::Extension(first), SiteKind::Read { expr, object: &cast.operand }, &cast.operand);
                }
            }
            _ => {}
        }
        expr.operands().into_iter().for_each(|operand| self.expr(operand));
    }

    /// Something that is changed, or may be through its address.
    fn target(&mut self, target: &'p Expr, value: Option<&'p Expr>) {
        let ExprKind::Member { base, .. } = &target.kind else { return self.expr(target) };
        self.note_user(target);
        let is_copied = |value: &Expr| {
            value.constant().is_some()
                || value.name().is_some_and(|name| self.unit[name].kind == DeclKind::Parameter)
                || integer_field(value).map(|(_, field)| field) == integer_field(target).map(|(_, field)| field)
        };
        if let Some((_, known)) = self.known(target, Vec::new()).filter(|_| !value.is_some_and(is_copied)) {
            self.found.computed.insert(known.tag);
        }
        if let Some((member, object)) = self.union_member(target).filter(|_| !value.is_some_and(Expr::is_null)) {
            self.site(Variant::Member(member), SiteKind::Store(value), object);
        }
        self.expr(base);
    }

    fn note_user(&mut self, member: &'p Expr) {
        if let Some(((_, known), function)) = self.known(member, Vec::new()).zip(self.function) {
            self.found.users.insert((known.tag, function.place));
        }
    }

    /// The member, and the struct that holds its union.
    fn union_member(&self, expr: &'p Expr) -> Option<(DefId, &'p Expr)> {
        let field = |expr: &'p Expr| match &expr.kind {
            ExprKind::Member { base, field } => Some((self.model.slot_of(self.id, *field)?, &**base)),
            _ => None,
        };
        let (member, mut object) = field(expr).filter(|(member, _)| self.is_in_union(*member))?;
        while let Some((holder, outer)) = field(object).filter(|_| object.ty == Ty::Record) {
            let slot = &self.model[holder];
            let unit = self.model.unit(slot.unit);
            if !unit.record_in(&slot.decl.ty).is_some_and(|record| unit[record].overlaps) {
                break;
            }
            object = outer;
        }
        Some((member, object))
    }

    fn site(&mut self, variant: Variant, kind: SiteKind<'p>, object: &Expr) {
        let about = |all: &[(&Expr, Known)]| {
            all.iter().rev().filter(|(other, _)| are_same(object, other)).map(|(_, known)| known.clone()).collect()
        };
        self.add(variant, kind, about(&self.tested), about(&self.stored));
    }

    fn add(&mut self, variant: Variant, kind: SiteKind<'p>, tested: Vec<Known>, stored: Vec<Known>) {
        self.found.sites.push(Site { variant, kind, tested, stored, function: self.function });
    }
}

/// Takes the statements out of the blocks that labels make.
fn flatten<'p>(stmt: &'p Stmt, flat: &mut Vec<&'p Stmt>) {
    match stmt {
        Stmt::Block(parts) if matches!(parts.first(), Some(Stmt::Case(..) | Stmt::DefaultCase | Stmt::Label(_))) => {
            parts.iter().for_each(|part| flatten(part, flat))
        }
        _ => flat.push(stmt),
    }
}

fn leaves(stmt: &Stmt) -> bool {
    match stmt {
        Stmt::Break | Stmt::Continue | Stmt::Goto(_) | Stmt::Return(_) => true,
        Stmt::Block(stmts) => stmts.last().is_some_and(leaves),
        Stmt::Expr(Expr { kind: ExprKind::Call(call), .. }) => call.never_returns,
        _ => false,
    }
}

/// The struct and the field.
fn integer_field(expr: &Expr) -> Option<(&Expr, DeclId)> {
    let ExprKind::Member { base, field } = &expr.kind else { return None };
    matches!(expr.ty, Ty::Integer(_) | Ty::Other).then_some((base, *field))
}

/// Whether two expressions are written alike, and stand for one object.
fn are_same(a: &Expr, b: &Expr) -> bool {
    match (&a.kind, &b.kind) {
        (ExprKind::Unary(UnaryOp::Dereference, a), ExprKind::Unary(UnaryOp::Dereference, b)) => are_same(a, b),
        (ExprKind::Name(a), ExprKind::Name(b)) => a == b,
        (ExprKind::Member { base: a, field }, ExprKind::Member { base: b, field: other }) => {
            field == other && are_same(a, b)
        }
        (ExprKind::Index(a, i), ExprKind::Index(b, j)) => are_same(a, b) && are_same(i, j),
        (ExprKind::Binary(operator, a, i), ExprKind::Binary(other, b, j)) => {
            operator == other && are_same(a, b) && are_same(i, j)
        }
        _ => a.constant().is_some() && a.constant() == b.constant(),
    }
}
