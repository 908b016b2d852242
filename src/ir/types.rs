//! Types as they are declared: with typedefs, Checked C annotations and the tokens that spell them.

use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

use super::{DeclId, Obstacle, ParameterList, RecordId, StarLayout, Unit, Word, words};
use crate::syntax::bounds::Bounds;
use crate::syntax::keyword::Checked;
use crate::syntax::span::{Place, Span};
use crate::syntax::stream::Written;

#[derive(Clone, Serialize, Deserialize)]
pub enum Type {
    Base(Base),
    /// A typedef that hides a pointer, an array or a function.
    Alias {
        #[serde(deserialize_with = "words::shared")]
        text: Word,
        typedef: DeclId,
        /// The typedef's name, if another type can be written in its place.
        token: Option<Span>,
    },
    Level(Box<Level>),
    Function(Box<Signature>),
}

/// A type with no pointer or array at its top.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Base {
    pub class: Class,
    /// The same for compatible types in any unit, qualifiers aside.
    #[serde(deserialize_with = "words::shared")]
    pub identity: Word,
    /// How to write it, with qualifiers, typedefs and macros kept. A struct with no name has none.
    #[serde(deserialize_with = "words::shared_if_any")]
    pub text: Option<Word>,
    pub size: Option<u64>,
    pub is_unsigned: bool,
    pub is_const: bool,
    pub is_volatile: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Class {
    Void,
    Integer,
    Record(RecordId),
    /// Declared by `_For_any`.
    Variable,
    #[default]
    Other,
}

/// A pointer, or one dimension of an array.
#[derive(Clone, Serialize, Deserialize)]
pub struct Level {
    pub form: Form,
    /// The checked type that is already written.
    pub checked: Option<Checked>,
    /// Its `*` or `[`. Levels that a macro makes from one token share their fate.
    pub spelled: Option<Place>,
    pub inner: Type,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Form {
    Pointer {
        #[serde(deserialize_with = "words::shared")]
        qualifiers: Word,
        star: Result<StarLayout, Obstacle>,
    },
    /// `brackets` is the text of the length with its brackets; `open` is the `[`.
    Array {
        length: Length,
        #[serde(deserialize_with = "words::shared")]
        brackets: Word,
        open: Result<Written, Obstacle>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Length {
    Fixed(u64),
    Unstated,
    Variable,
}

/// The `Base::identity` of a struct, a union or an enum that has no name.
pub fn identity_of_unnamed(place: Place) -> Word {
    arcstr::format!("@{}:{}", u64::from_be_bytes(place.file.into()), place.offset)
}

pub fn place_of_unnamed(identity: &str) -> Option<Place> {
    let (file, offset) = identity.strip_prefix('@')?.split_once(':')?;
    Some(Place { file: file.parse::<u64>().ok()?.to_be_bytes().into(), offset: offset.parse().ok()? })
}

impl Base {
    pub fn unqualified_text(&self) -> Option<String> {
        let words = self.text.as_deref()?.split_whitespace().filter(|word| !matches!(*word, "const" | "volatile"));
        Some(Vec::from_iter(words).join(" "))
    }
}

impl Level {
    /// The token that makes this level, if it can be edited.
    pub fn token(&self) -> Result<Written, Obstacle> {
        match &self.form {
            Form::Pointer { star, .. } => star.as_ref().map(|star| star.token).map_err(|obstacle| *obstacle),
            Form::Array { open, .. } => *open,
        }
    }

    pub fn length(&self) -> Option<Length> {
        match self.form {
            Form::Pointer { .. } => None,
            Form::Array { length, .. } => Some(length),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Signature {
    pub result: DeclId,
    pub parameters: Vec<DeclId>,
    pub is_variadic: bool,
    pub list: ParameterList,
    pub quantifier: Option<Quantifier>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Quantifier {
    /// `_For_any(T)` or `_Itype_for_any(T)`.
    pub text: String,
    pub variables: Vec<String>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Annotation {
    pub itype: Option<Box<Type>>,
    pub bounds: Option<Box<Bounds>>,
    /// What `counted_by` or one of its kin says. It is no Checked C.
    pub attribute: Option<Box<Bounds>>,
}

impl Annotation {
    pub fn is_empty(&self) -> bool {
        self.itype.is_none() && self.bounds.is_none()
    }
}

impl Signature {
    /// The result, then the parameters.
    pub fn result_and_parameters(&self) -> impl Iterator<Item = DeclId> {
        std::iter::once(self.result).chain(self.parameters.iter().copied())
    }
}

impl Unit {
    /// The type behind any typedefs.
    pub fn resolve<'a>(&'a self, mut ty: &'a Type) -> &'a Type {
        while let Type::Alias { typedef, .. } = ty {
            ty = &self[*typedef].ty;
        }
        ty
    }

    /// The struct or union that an object of a type is, or is an array of.
    pub fn record_in(&self, ty: &Type) -> Option<RecordId> {
        match self.resolve(ty) {
            Type::Base(Base { class: Class::Record(record), .. }) => Some(*record),
            Type::Level(level) if level.length().is_some() => self.record_in(&level.inner),
            _ => None,
        }
    }

    /// The struct or union that lies under all the levels of a type.
    pub fn record_behind(&self, ty: &Type) -> Option<RecordId> {
        if let Type::Level(level) = self.resolve(ty) { self.record_behind(&level.inner) } else { self.record_in(ty) }
    }

    /// Whether an object of a type is a pointer, or an array of them.
    pub fn is_made_of_pointers(&self, ty: &Type) -> bool {
        matches!(self.resolve(ty), Type::Level(level) if level.length().is_none() || self.is_made_of_pointers(&level.inner))
    }

    pub fn signature<'a>(&'a self, ty: &'a Type) -> Option<&'a Signature> {
        if let Type::Function(signature) = self.resolve(ty) { Some(signature) } else { None }
    }

    /// Equal for types that plain C takes to be the same, in any unit.
    pub fn fingerprint(&self, ty: &Type) -> u64 {
        let mut hasher = rustc_hash::FxHasher::default();
        match self.resolve(ty) {
            Type::Base(base) if base.class == Class::Variable => "void".hash(&mut hasher),
            Type::Base(base) => base.identity.hash(&mut hasher),
            Type::Level(level) => ('*', self.fingerprint(&level.inner)).hash(&mut hasher),
            Type::Function(signature) => {
                for port in signature.result_and_parameters() {
                    ('(', self.fingerprint(&self[port].ty)).hash(&mut hasher);
                }
            }
            Type::Alias { .. } => {}
        }
        hasher.finish()
    }
}
