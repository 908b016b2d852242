//! Initializers: which part of an object each value sets.

use super::{Parsed, Parser};
use crate::check::rules::Purpose;
use crate::check::tree::{DefId, Expr, ExprKind, Initializer, Leaf};
use crate::check::types::{Kind, Length, Slot, Type};
use crate::syntax::keyword::Checked;

/// An array, struct or union that is being filled.
struct Aggregate {
    ty: Type,
    next: u64,
    /// The greatest index so far, and whether its value is zero.
    last: Option<(u64, bool)>,
    /// The token that it began at, which tells it from the others.
    at: usize,
}

impl Aggregate {
    fn new(ty: Type, at: usize) -> Aggregate {
        Aggregate { ty, next: 0, last: None, at }
    }
}

fn is_aggregate(ty: &Type) -> bool {
    matches!(*ty.kind, Kind::Array { .. } | Kind::Record { .. })
}

/// Whether a value fills a whole array of characters.
fn is_string_for(ty: &Type, value: &Expr) -> bool {
    matches!(value.kind, ExprKind::String(_)) && ty.array().is_some_and(|(element, _)| element.is_integer())
}

impl Parser<'_> {
    pub(super) fn variable_initializer(&mut self, id: DefId) -> Parsed<Initializer> {
        let slot = self.checker.tree[id].slot.clone();
        let (initializer, length) = self.initializer(&slot)?;
        let slot = &mut self.checker.tree[id].slot;
        slot.ty = completed(&slot.ty, length);
        slot.itype = slot.itype.as_ref().map(|itype| completed(itype, length));
        Ok(initializer)
    }

    // initializer = assignment | list
    //
    // Also gives the length of an array that has none stated.
    pub(super) fn initializer(&mut self, target: &Slot) -> Parsed<(Initializer, Length)> {
        let mut leaves = Vec::new();
        let length = if self.peek() == "{" {
            self.list(target, None, &mut leaves)?
        } else {
            let value = self.assignment()?;
            self.leaf(target, None, value, &mut leaves)
        };
        let only = leaves.pop_if(|_| !is_aggregate(&target.ty));
        Ok((only.map_or(Initializer::List(leaves), |leaf| Initializer::Value(leaf.value)), length))
    }

    fn leaf(&mut self, target: &Slot, member: Option<(DefId, usize)>, value: Expr, leaves: &mut Vec<Leaf>) -> Length {
        if let (ExprKind::String(units), true) = (&value.kind, is_string_for(&target.ty, &value)) {
            let is_full = matches!(target.ty.array(), Some((_, Length::Known(room))) if units.iter().skip(room.saturating_sub(1) as usize).take(1).any(|&unit| unit != 0) || units.len() as u64 > room);
            if is_full && target.is_null_terminated() {
                self.checker
                    .error(value.at, "this string leaves no room for the terminator of its `_Nt_checked` array");
            }
            return Length::Known(units.len() as u64 + 1);
        }
        leaves.push(Leaf { value: self.checker.convert(value, target, Purpose::Initialization), member });
        Length::Opaque
    }

    // list = "{" (designation? initializer) % "," "}"
    fn list(&mut self, target: &Slot, member: Option<(DefId, usize)>, leaves: &mut Vec<Leaf>) -> Parsed<Length> {
        let brace = self.expect("{")?;
        let mut open = vec![Aggregate::new(target.seen(self.checker.scope.is_checked()), brace)];
        let mut whole_length = None;
        while self.peek() != "}" {
            if matches!(self.peek(), "." | "[") || self.peek_next() == ":" {
                self.designation(&mut open)?;
            }
            let value = if self.peek() == "{" { None } else { Some(self.assignment()?) };
            let is_whole =
                !is_aggregate(&target.ty) || value.as_ref().is_some_and(|value| is_string_for(&target.ty, value));
            let (slot, member) =
                if is_whole { (target.clone(), member) } else { self.settle(&mut open, value.as_ref()) };
            let is_zero = value.as_ref().is_none_or(|value| self.checker.tree.is_null(value));
            let length = match value {
                Some(value) => self.leaf(&slot, member, value, leaves),
                None => self.nested(|parser| parser.list(&slot, member, leaves))?,
            };
            whole_length = whole_length.or(is_whole.then_some(length));
            for aggregate in &mut open {
                aggregate.last =
                    aggregate.last.filter(|&(last, _)| last > aggregate.next).or(Some((aggregate.next, is_zero)));
            }
            self.step(&mut open);
            if !self.eat(",") {
                break;
            }
        }
        self.expect("}")?;
        let length = open[0].last.map_or(0, |(last, _)| last.saturating_add(1));
        if whole_length.is_none() {
            open.into_iter().for_each(|aggregate| self.close(&aggregate));
        }
        Ok(whole_length.unwrap_or(Length::Known(length)))
    }

    fn step(&self, open: &mut [Aggregate]) {
        if let Some(current) = open.last_mut() {
            let is_union = matches!(*current.ty.kind, Kind::Record { id, .. } if self.checker.tree[id].is_union);
            current.next = if is_union { u64::MAX } else { current.next.saturating_add(1) };
        }
    }

    fn close(&mut self, aggregate: &Aggregate) {
        let lacks_terminator = match (aggregate.ty.array(), aggregate.last) {
            // It has to be written, even where C would supply it.
            (Some((_, Length::Known(_))), Some((_, is_zero))) => !is_zero,
            (Some((_, Length::Unstated)), last) => last.is_none_or(|(_, is_zero)| !is_zero),
            _ => false,
        };
        if lacks_terminator && aggregate.ty.checked() == Some(Checked::NtArray) {
            self.checker.error(self.at - 1, "the last element of an `_Nt_checked` array must be zero");
        }
    }

    /// The part that comes next in an aggregate, unless it is full.
    fn part(&self, aggregate: &Aggregate) -> Option<(Slot, Option<DefId>)> {
        match aggregate.ty.array() {
            Some((_, Length::Known(length))) if aggregate.next >= length => None,
            Some((element, _)) => Some((element.clone().into(), None)),
            None => {
                let member = *self.checker.tree.members(&aggregate.ty).get(usize::try_from(aggregate.next).ok()?)?;
                Some((self.checker.member_slot(&aggregate.ty, member), Some(member)))
            }
        }
    }

    /// Moves to the part that a value sets, through any braces that are left out. A list sets the next part whole.
    fn settle(&mut self, open: &mut Vec<Aggregate>, value: Option<&Expr>) -> (Slot, Option<(DefId, usize)>) {
        loop {
            let Some((slot, member)) = open.last().and_then(|current| self.part(current)) else {
                let Some(full) = (open.len() > 1).then(|| open.pop()).flatten() else {
                    return (Type::unknown().into(), None);
                };
                self.close(&full);
                self.step(open);
                continue;
            };
            let is_same_record = |value: &Expr| matches!((&*value.ty.kind, &*slot.ty.kind), (Kind::Record { id: a, .. }, Kind::Record { id: b, .. }) if a == b);
            let goes_inside = is_aggregate(&slot.ty)
                && value.is_some_and(|value| {
                    !is_same_record(value) && !is_string_for(&slot.ty, value) && !value.ty.is_unknown()
                });
            let inner = Aggregate::new(slot.seen(self.checker.scope.is_checked()), self.at);
            if !goes_inside || self.part(&inner).is_none() {
                return (slot, member.zip(open.last().map(|current| current.at)));
            }
            open.push(inner);
        }
    }

    // designation = ("." name | "[" conditional ("..." conditional)? "]")+ "="? | name ":"
    fn designation(&mut self, open: &mut Vec<Aggregate>) -> Parsed<()> {
        open.truncate(1);
        loop {
            if self.eat("[") {
                let mut index = self.conditional()?;
                if self.eat("...") {
                    index = self.conditional()?;
                }
                self.expect("]")?;
                let index = self.checker.tree.constant(&index).and_then(|index| index.try_into().ok());
                open.last_mut().into_iter().for_each(|current| current.next = index.unwrap_or(0));
            } else {
                self.eat(".");
                let name = self.advance();
                self.seek_member(open, self.text(name));
            }
            if !matches!(self.peek(), "." | "[") {
                self.at += usize::from(matches!(self.peek(), "=" | ":"));
                return Ok(());
            }
            self.descend(open);
        }
    }

    fn descend(&self, open: &mut Vec<Aggregate>) {
        let part = open.last().and_then(|current| self.part(current));
        open.push(Aggregate::new(part.map_or_else(Type::unknown, |(slot, _)| slot.ty), self.at));
    }

    /// Moves to a member, through any unnamed ones that hold it.
    fn seek_member(&self, open: &mut Vec<Aggregate>, name: &str) {
        let tree = &self.checker.tree;
        while let Some(current) = open.last_mut() {
            let members = tree.members(&current.ty);
            let holds = |&member: &DefId| {
                tree[member].name == name
                    || (tree[member].name.is_empty() && self.checker.find_member(&tree[member].slot.ty, name).is_some())
            };
            let position = members.iter().position(holds);
            current.next = position.map_or(u64::MAX, |position| position as u64);
            if position.is_none_or(|position| tree[members[position]].name == name) {
                return;
            }
            self.descend(open);
        }
    }
}

/// An array type with a length put in, if it has none.
pub fn completed(ty: &Type, length: Length) -> Type {
    match &*ty.kind {
        Kind::Array { checked, element, length: Length::Unstated } => {
            Kind::Array { checked: *checked, element: element.clone(), length }.into()
        }
        _ => ty.clone(),
    }
}
