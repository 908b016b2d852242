//! Ready-made fixes: small edits to the original code that remove a root cause, or keep it from spreading.
//!
//! Each kind has a file, which says when it applies, what it writes and why that helps. A fix is only a proposal: its
//! gain is read off the graph, and nothing here shows that the edited code parses, checks or passes its tests.

pub mod bound;
pub mod carry;
mod expand_macro;
mod fence;
mod generic;
mod handle;
mod interface;
mod needless_cast;
mod patch;
mod prototype;
pub mod repair;
mod retype;
mod signature;
mod sized_call;
mod split_choice;
mod tags;
mod type_name;
mod webs;

use std::cmp::Reverse;
use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

pub use self::patch::{FilePatch, Patch};
use crate::infer::Solution;
use crate::infer::causes::{Cause, Removal, Wildness};
use crate::infer::model::{Call, DefId, Function, Model, PointerId, Shape};
use crate::ir::{Expr, ParameterList};
use crate::parallel;
use crate::syntax::edit::Edit;
use crate::syntax::span::{FileId, Place, Span};
use crate::syntax::token::{self, Lexed, Lexer, Token};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Safety {
    /// The compiler or a run-time check enforces all that it says.
    Proved,
    /// It adds an assumption.
    Trusted,
}

impl Safety {
    pub fn name(self) -> &'static str {
        match self {
            Safety::Proved => "proved",
            Safety::Trusted => "trusted",
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Fix {
    pub safety: Safety,
    /// Fit for a commit's subject.
    pub title: String,
    /// Why it is right, or what it assumes.
    pub rationale: String,
    pub patch: Patch,
    /// The wild pointers that it frees alone.
    pub gain: usize,
    /// The accesses that it protects alone.
    pub protects: usize,
    /// For a fix that does not pay alone.
    pub joint: Option<Joint>,
}

impl Fix {
    /// Whether it is worth making by itself. An assumption is worth it only for protection.
    pub fn pays(&self) -> bool {
        Worth { gain: self.gain, protects: self.protects }.pays(self.safety)
    }

    /// The same for the same fix, however its lines have moved.
    pub fn fingerprint(&self) -> String {
        format!("{} {}", self.patch.fingerprint(), self.title)
    }
}

#[derive(Clone, Copy, Default)]
pub struct Worth {
    pub gain: usize,
    pub protects: usize,
}

impl Worth {
    pub fn pays(self, safety: Safety) -> bool {
        self.protects > 0 || (self.gain > 0 && safety == Safety::Proved)
    }
}

/// Fixes that pay only together.
#[derive(Clone, Serialize, Deserialize)]
pub struct Joint {
    /// The positions of their causes in the solution.
    pub causes: Vec<usize>,
    pub patch: Patch,
    pub gain: usize,
}

pub type Edits = Vec<(FileId, Edit)>;

/// A fix as its own file makes it.
#[derive(Clone)]
struct Draft {
    /// Its position in the solution.
    cause: usize,
    safety: Safety,
    title: String,
    rationale: String,
    edits: Edits,
    removal: Removal,
    /// Drafts with the same number are known to pay together.
    team: Option<usize>,
}

/// For each cause of the solution, its fixes: those that pay alone first, and then by how little they assume.
pub fn find(solution: &Solution) -> Vec<Vec<Fix>> {
    let context = Context::new(solution);
    let webs = webs::find(&context);
    let kinds: [&(dyn Fn() -> Vec<Draft> + Sync); _] = [
        &|| prototype::drafts(&context),
        &|| needless_cast::drafts(&context),
        &|| retype::drafts(&context, &webs),
        &|| handle::drafts(&context),
        &|| sized_call::drafts(&context),
        &|| split_choice::drafts(&context),
        &|| expand_macro::drafts(&context),
        &|| interface::drafts(&context),
        &|| generic::drafts(&context, &webs),
        &|| tags::drafts(&context),
        &|| fence::drafts(&context),
    ];
    let kinds = parallel::each(kinds, |drafts| drafts());
    let mut seen = FxHashSet::default();
    // Each with what it buys alone.
    let mut drafts: Vec<Vec<(Draft, Worth)>> = vec![Vec::new(); solution.causes.len()];
    let distinct = kinds.into_iter().flatten().filter(|draft| seen.insert(draft.edits.clone()));
    for (worth, draft) in parallel::each(distinct, |draft| (context.worth(&draft.removal), draft)) {
        drafts[draft.cause].push((draft, worth));
    }
    let mut teams: FxHashMap<usize, Vec<&(Draft, Worth)>> = FxHashMap::default();
    for member in drafts.iter().flatten() {
        member.0.team.into_iter().for_each(|team| teams.entry(team).or_default().push(member));
    }
    let mut joints = FxHashMap::default();
    let mut finish = |own @ (draft, worth): &(Draft, Worth)| {
        let joint = match draft.team {
            _ if worth.pays(draft.safety) => None,
            Some(team) => Some(joints.entry(team).or_insert_with(|| context.joint(&teams[&team])).clone()?),
            None => {
                let others = solution.causes[draft.cause].together.as_ref()?.causes.iter();
                let others = others.filter(|&&cause| cause != draft.cause).filter_map(|&cause| drafts[cause].first());
                Some(context.joint(&Vec::from_iter(others.chain([own])))?)
            }
        };
        let (patch, title) = (Patch::new(solution.model.program, &draft.edits)?, draft.title.clone());
        Some(Fix {
            safety: draft.safety,
            title,
            rationale: draft.rationale.clone(),
            patch,
            gain: worth.gain,
            protects: worth.protects,
            joint,
        })
    };
    let mut fixes: Vec<Vec<Fix>> = drafts.iter().map(|own| own.iter().filter_map(&mut finish).collect()).collect();
    fixes.iter_mut().for_each(|own| own.sort_by_key(|fix| !fix.pays()));
    fixes
}

struct Context<'s, 'p> {
    solution: &'s Solution<'p>,
    model: &'s Model<'p>,
    wildness: Wildness<'s, 'p>,
    protectable: FxHashMap<PointerId, usize>,
    /// By position in `Model::seeds`.
    cause_of: FxHashMap<usize, usize>,
    /// By symbol, for the functions that are called by name.
    calls: FxHashMap<DefId, Vec<&'s Call<'p>>>,
    files: FxHashMap<FileId, File<'p>>,
    expressions: OnceLock<Vec<&'p Expr>>,
    inactive_words: OnceLock<FxHashMap<String, FxHashSet<Place>>>,
}

/// What is worked out about a file, once it is asked for.
#[derive(Default)]
struct File<'p> {
    lexed: OnceLock<Lexed<'p>>,
    /// Where a declaration may follow its `#include`s.
    include_ends: OnceLock<Vec<usize>>,
    /// Where one may follow another.
    declaration_ends: OnceLock<Vec<Place>>,
}

impl<'s, 'p> Context<'s, 'p> {
    fn new(solution: &'s Solution<'p>) -> Self {
        let model = &solution.model;
        let causes = solution.causes.iter().enumerate();
        let cause_of = causes.flat_map(|(position, cause)| cause.seeds.iter().map(move |&seed| (seed, position)));
        let mut calls: FxHashMap<DefId, Vec<&Call>> = FxHashMap::default();
        for call in &model.calls {
            if let Some(callee) = model[call.function.result].function {
                calls.entry(model[callee].symbol).or_default().push(call);
            }
        }
        Context {
            solution,
            model,
            wildness: solution.wildness(),
            protectable: solution.protectable(),
            cause_of: cause_of.collect(),
            calls,
            files: model.program.sources.keys().chain([&FileId::NONE]).map(|&file| (file, File::default())).collect(),
            expressions: OnceLock::new(),
            inactive_words: OnceLock::new(),
        }
    }

    fn causes(&self) -> impl Iterator<Item = (usize, &'s Cause)> + use<'s> {
        self.solution.causes.iter().enumerate()
    }

    /// Every expression of every function.
    fn expressions(&self) -> impl Iterator<Item = &'p Expr> {
        let list = || {
            let mut all = Vec::new();
            for (_, unit) in self.model.units() {
                let bodies = unit.decls.iter().filter_map(|decl| decl.body.as_ref());
                bodies.for_each(|body| body.block.walk(unit, &mut |expr| all.push(expr)));
            }
            all
        };
        self.expressions.get_or_init(list).iter().copied()
    }

    /// A system header counts as empty.
    fn file(&self, file: FileId) -> &File<'p> {
        self.files.get(&file).unwrap_or(&self.files[&FileId::NONE])
    }

    fn lexed(&self, file: FileId) -> &Lexed<'p> {
        self.file(file).lexed.get_or_init(|| token::lex_file(self.model.program.readable(file)))
    }

    /// The tokens of a file's code that start before a place.
    fn code_before(&self, place: Place) -> &[Token<'p>] {
        let code = &self.lexed(place.file).code;
        &code[..code.partition_point(|token| token.span.start < place.offset)]
    }

    fn calls_of(&self, symbol: DefId) -> &[&'s Call<'p>] {
        self.calls.get(&symbol).map_or(&[], Vec::as_slice)
    }

    /// Of the causes of these seeds, the one that affects the most.
    fn chief_cause(&self, seeds: impl IntoIterator<Item = usize>) -> Option<usize> {
        let causes = seeds.into_iter().filter_map(|seed| self.cause_of.get(&seed).copied());
        causes.min_by_key(|&cause| (Reverse(self.solution.causes[cause].affects), cause))
    }

    fn worth(&self, removal: &Removal) -> Worth {
        let freed = self.wildness.freed(removal);
        let protects =
            removal.accesses + freed.iter().filter_map(|pointer| self.protectable.get(pointer)).sum::<usize>();
        Worth { gain: self.wildness.count(&freed), protects }
    }

    /// Several drafts as one, if that pays, and frees more than they do apart.
    fn joint(&self, members: &[&(Draft, Worth)]) -> Option<Joint> {
        let mut removal = Removal::default();
        members.iter().for_each(|(member, _)| removal.add(&member.removal));
        let (worth, safety) = (self.worth(&removal), members.iter().map(|(member, _)| member.safety).max()?);
        if worth.gain <= members.iter().map(|(_, own)| own.gain).sum() || !worth.pays(safety) {
            return None;
        }
        let edits: Edits = members.iter().flat_map(|(member, _)| member.edits.clone()).collect();
        let causes = members.iter().map(|(member, _)| member.cause).collect();
        Some(Joint { causes, patch: Patch::new(self.model.program, &edits)?, gain: worth.gain })
    }

    /// Some source on one line, with no comments.
    fn quote(&self, span: Span) -> String {
        let text = token::readable(self.model.program.text_of(span));
        token::join(Lexer::new(&text, 0).map(|token| token.text))
    }

    /// Text that ends a line as the file's own lines end.
    fn line_end(&self, file: FileId) -> &'static str {
        let first = self.model.program.text(file).split(|&byte| byte == b'\n').next();
        if first.is_some_and(|line| line.ends_with(b"\r")) { "\r\n" } else { "\n" }
    }

    /// The types of a function's parameters. `None` where a prototype would change how the arguments are passed.
    fn parameter_list(&self, function: &Function<'p>) -> Option<String> {
        if !matches!(function.signature.list, ParameterList::Prototype | ParameterList::OldStyle(Some(_))) {
            return None;
        }
        let mut list: Vec<String> =
            function.parameters.iter().map(|&port| self.type_of(port)).collect::<Option<_>>()?;
        list.extend(function.signature.is_variadic.then(|| "...".to_owned()));
        Some(if list.is_empty() { "void".to_owned() } else { list.join(", ") })
    }

    /// A parameter that is written as an array is spelled as a pointer.
    fn type_of(&self, slot: DefId) -> Option<String> {
        let slot = &self.model[slot];
        let as_pointer =
            || Some(pointer_to(&self.spell(&slot.inside.level().filter(|_| slot.is_parameter_or_result())?.inner)?));
        self.spell(&slot.inside).or_else(as_pointer)
    }

    /// A type as the original code has it. `None` for one with no name, an array or a function.
    fn spell(&self, shape: &Shape<'p>) -> Option<String> {
        match self.model.filled(shape) {
            Shape::Base(base, _) => base.text.as_deref().map(str::to_owned),
            Shape::Variable(variable) => Some(variable.text.to_owned()),
            Shape::Alias(alias) => Some(alias.text.to_owned()),
            Shape::Level(level) if level.length().is_none() => {
                let inner = self.spell(&level.inner)?;
                let qualifiers = level.qualifiers();
                Some(match level.written.and_then(|written| written.checked) {
                    Some(checked) => format!("{qualifiers} {}<{inner}>", checked.pointer_keyword()).trim().to_owned(),
                    None => pointer_to(&inner) + qualifiers,
                })
            }
            _ => None,
        }
    }
}

fn pointer_to(pointee: &str) -> String {
    if pointee.ends_with('*') { format!("{pointee}*") } else { format!("{pointee} *") }
}

/// A declaration of `name`, which may be empty.
fn declaration(ty: &str, name: &str) -> String {
    if ty.ends_with('*') || name.is_empty() { format!("{ty}{name}") } else { format!("{ty} {name}") }
}

fn insert(place: Place, text: impl Into<Vec<u8>>) -> (FileId, Edit) {
    (place.file, Edit::insert(place.offset, text))
}

fn replace(span: Span, text: impl Into<Vec<u8>>) -> (FileId, Edit) {
    (span.file, Edit::replace(span.bytes, text))
}

/// The first of some names, in backquotes, and how many others there are.
fn some_of(names: &[&str]) -> String {
    match names {
        [] => "a pointer".to_owned(),
        [only] => format!("`{only}`"),
        [first, second] => format!("`{first}` and `{second}`"),
        [first, rest @ ..] => format!("`{first}` and {} others", rest.len()),
    }
}
