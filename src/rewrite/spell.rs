//! Writes types out, for interface types, casts and type arguments.
//!
//! Base types and array lengths keep the text that their declaration has, macros included.

use super::Rewriter;
use crate::infer::model::{DefId, Function, Level, Shape};
use crate::ir::Form;
use crate::syntax::keyword::Checked;
use crate::syntax::span::Span;

/// A declaration in its two halves.
struct Spelling {
    specifiers: String,
    declarator: String,
    ends_in_parameters: bool,
}

impl Spelling {
    fn text(&self) -> String {
        spaced(&self.specifiers, self.declarator.trim())
    }
}

fn spaced(left: &str, right: &str) -> String {
    if left.is_empty() || right.is_empty() { format!("{left}{right}") } else { format!("{left} {right}") }
}

impl<'p> Rewriter<'_, 'p> {
    /// `None` for a type with no name, here and below.
    pub(super) fn spell(&self, shape: &Shape<'p>) -> Option<String> {
        Some(self.around(shape, String::new(), None)?.text())
    }

    /// A pointer of the given type, or an unchecked one, to what `level` points to.
    pub(super) fn spell_pointer(&self, level: &Level<'p>, checked: Option<Checked>) -> Option<String> {
        Some(self.pointer(level, checked, "", String::new())?.text())
    }

    /// The name in a checked use of a typedef that has another type, and the type to put in its place.
    pub(super) fn spelled_out(&self, target: &Shape<'p>) -> Option<(Span, String)> {
        let level = target.level()?;
        let &(shared, token) = self.model.typedef_uses.get(&level.id)?;
        let is_own =
            matches!(target, Shape::Level(_)) && self.solution.checked(shared) != self.solution.checked(level.id);
        Some((token, self.solution.checked(level.id).filter(|_| is_own).and_then(|_| self.spell(target))?))
    }

    /// A whole parameter as it is after conversion.
    pub(super) fn spell_parameter(&self, slot: DefId, name: &str) -> Option<String> {
        let mut spelling = self.around(&self.model[slot].inside, name.to_owned(), Some(slot))?;
        let annotation = self.whole_annotation(slot);
        if annotation.is_some() && spelling.ends_in_parameters {
            spelling.declarator = format!("({})", spelling.declarator);
        }
        Some(spelling.text() + &annotation.unwrap_or_default())
    }

    /// `owner` is the parameter or result whose whole type this is.
    fn around(&self, shape: &Shape<'p>, declarator: String, owner: Option<DefId>) -> Option<Spelling> {
        let specified = |text: &str, declarator| {
            Some(Spelling { specifiers: text.to_owned(), declarator, ends_in_parameters: false })
        };
        match self.model.filled(shape) {
            Shape::Base(base, _) => specified(
                base.text.as_deref().or_else(|| Some(self.new_tags.get(base.identity.as_str())?))?,
                declarator,
            ),
            Shape::Variable(variable) => specified(variable.text, declarator),
            Shape::Alias(alias) => match self.spelled_out(&alias.target) {
                Some((token, pointer)) => {
                    let name = self.source(token.file, token.bytes);
                    let words = alias.text.split(' ').map(|word| if word.as_bytes() == name { &pointer } else { word });
                    specified(&words.collect::<Vec<_>>().join(" "), declarator)
                }
                None => specified(alias.text, declarator),
            },
            Shape::Level(level) => {
                let checked = self.declared_type(level, owner);
                match level.written.map(|written| &written.form) {
                    Some(Form::Array { brackets, .. }) => {
                        let marker = checked.map_or("", Checked::array_keyword);
                        self.around(&level.inner, spaced(&declarator, marker) + brackets, None)
                    }
                    _ => self.pointer(level, checked, level.qualifiers(), declarator),
                }
            }
            Shape::Function(function) => {
                let result = function.result;
                let declarator = format!(
                    "{declarator}({}){}",
                    self.parameters(function)?,
                    self.whole_annotation(result).unwrap_or_default()
                );
                let spelling = self.around(&self.model[result].inside, declarator.clone(), Some(result))?;
                Some(Spelling {
                    ends_in_parameters: spelling.ends_in_parameters || spelling.declarator.ends_with(&declarator),
                    ..spelling
                })
            }
            Shape::Scalar | Shape::Hole(_) => None,
        }
    }

    fn pointer(
        &self,
        level: &Level<'p>,
        checked: Option<Checked>,
        qualifiers: &str,
        declarator: String,
    ) -> Option<Spelling> {
        if let Some(checked) = checked {
            let specifiers =
                spaced(qualifiers, &format!("{}<{}>", checked.pointer_keyword(), self.spell(&level.inner)?));
            return Some(Spelling { specifiers, declarator, ends_in_parameters: false });
        }
        let declarator = format!("*{}", spaced(qualifiers, &declarator));
        let binds_tighter = match self.model.filled(&level.inner) {
            Shape::Level(inner) => inner.length().is_some(),
            inner => matches!(inner, Shape::Function(_)),
        };
        self.around(&level.inner, if binds_tighter { format!("({declarator})") } else { declarator }, None)
    }

    fn parameters(&self, function: &Function<'p>) -> Option<String> {
        let bounds: Vec<_> =
            function.result_and_parameters().filter_map(|port| self.solution.bounds_of(port)).collect();
        let spell = |(position, &parameter): (usize, &DefId)| {
            let naming = bounds.iter().find(|bounds| bounds.mentioned().contains(&position));
            let own = Some(&*self.model[parameter].decl.name).filter(|own| !own.is_empty() && !bounds.is_empty());
            self.spell_parameter(
                parameter,
                own.or(naming.map(|bounds| &*bounds.parameters[position])).unwrap_or_default(),
            )
        };
        let mut list: Vec<String> = function.parameters.iter().enumerate().map(spell).collect::<Option<_>>()?;
        list.extend(function.signature.is_variadic.then(|| "...".to_owned()));
        let is_prototype = matches!(function.signature.list, crate::ir::ParameterList::Prototype);
        Some(if list.is_empty() && is_prototype { "void".to_owned() } else { list.join(", ") })
    }

    /// The checked type that a level's own declaration has after conversion.
    pub(super) fn declared_type(&self, level: &Level<'p>, owner: Option<DefId>) -> Option<Checked> {
        let is_kept_unchecked = owner
            .and_then(|owner| self.model[owner].declared)
            .is_some_and(|declared| self.solution.kinds.is_wild(declared));
        self.solution.checked(level.id).filter(|_| !is_kept_unchecked)
    }
}
