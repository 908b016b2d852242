//! Counts a solution's pointers and describes its causes.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use rustc_hash::FxHashSet;

use super::assumptions::{self, Anchor, Assumption, AssumptionKind};
use super::places::{self, Entry, Locator};
use super::trails::{self, Trails};
use super::{
    BoundsFound, Cause, Declaration, FORMAT, LevelKind, Mention, Pointers, Report, Together, accesses, bound_causes,
};
use crate::fixes::Fix;
use crate::infer::accesses::{Access, Gap};
use crate::infer::model::{DefId, Downcast, Level, Model, PointerId};
use crate::infer::reason::Reason;
use crate::infer::{Solution, causes};
use crate::ir::Length;
use crate::parallel;
use crate::rewrite::InactiveUse;
use crate::syntax::keyword::Checked;

pub struct Builder<'b, 'p> {
    pub(super) solution: &'b Solution<'p>,
    pub(super) model: &'b Model<'p>,
    pub(super) locator: Locator,
    /// One for each of the report's declarations.
    pub(super) entries: Vec<Entry>,
    /// The pointers that are wild for want of a bound.
    kept_for_bounds: FxHashSet<PointerId>,
    accesses: OnceLock<Vec<&'b Access>>,
}

/// What the declarations add up to.
#[derive(Default)]
struct Tally {
    pointers: Pointers,
    bounds: BoundsFound,
    declarations: Vec<Declaration>,
}

impl<'b, 'p> Builder<'b, 'p> {
    pub fn new(solution: &'b Solution<'p>) -> Self {
        let (model, locator) = (&solution.model, Locator::of(solution.model.program));
        let unbounded = model.seeds.iter().filter(|seed| matches!(seed.reason, Reason::MissingBound(_)));
        let kept_for_bounds = unbounded.map(|seed| seed.pointer).collect();
        let entries = places::entries(model, &locator);
        Builder { solution, model, entries, locator, kept_for_bounds, accesses: OnceLock::new() }
    }

    /// `fixes` are those of the solution's causes.
    pub fn report(&self, inactive_uses: &[InactiveUse], fixes: &[Vec<Fix>]) -> Report {
        let ids = self.ids();
        Report { access_sites: accesses::sites(self, &ids), ..self.outline(&ids, inactive_uses, fixes) }
    }

    /// The report without the fixes and the access sites, which take time.
    pub fn brief_report(&self, inactive_uses: &[InactiveUse]) -> Report {
        self.outline(&self.ids(), inactive_uses, &[])
    }

    pub fn protected(&self) -> usize {
        self.solution.accesses().iter().filter(|access| access.gap.is_none()).count()
    }

    pub fn proved_casts(&self) -> Vec<Mention> {
        let mention = |downcast: &Downcast| self.locator.mention(downcast.cast.spelled, downcast.wanted.describe());
        let proved =
            self.model.downcasts.iter().filter(|downcast| self.solution.proved_casts.contains(&downcast.cast.spelled));
        BTreeSet::from_iter(proved.map(mention)).into_iter().collect()
    }

    pub fn pointers(&self) -> Pointers {
        self.tally().pointers
    }

    pub fn declarations(&self) -> Vec<Declaration> {
        self.tally().declarations
    }

    fn outline(&self, ids: &[String], inactive_uses: &[InactiveUse], fixes: &[Vec<Fix>]) -> Report {
        // Worked out first, as a thread that waits for its own result would wait for ever.
        self.solution.accesses();
        let of_accesses = || (self.accesses_by_cause(), accesses::figures(self));
        let of_declarations = || (self.tally(), self.assumptions());
        let ((by_cause, (accesses, files)), (Tally { pointers, bounds, declarations }, assumptions)) =
            parallel::both(of_accesses, of_declarations);
        let cause = |(position, cause): (usize, &causes::Cause)| {
            let (protects, exposes) = by_cause[position];
            let fix = fixes.get(position).and_then(|own| own.first()).map(|fix| fix.safety);
            let together =
                cause.together.as_ref().map(|group| Together::of(&ids[position], &group.causes, group.gain, ids));
            Cause { protects, exposes, fix, together, ..self.cause(cause) }
        };
        let refused = |refusal: &crate::infer::Refusal| {
            let super::Mention { file, line, name, .. } =
                self.locator.mention(refusal.line.start(), refusal.message.clone());
            super::Refused { file, line, message: name }
        };
        let mut report = Report {
            format: FORMAT,
            bugs: accesses::bugs(self),
            accesses,
            pointers,
            bounds,
            trusted: assumptions.iter().filter(|(found, _)| found.kind != AssumptionKind::GuessedBound).count(),
            causes: self
                .solution
                .causes
                .iter()
                .enumerate()
                .map(cause)
                .chain(bound_causes::all(self).into_iter().map(|(cause, _)| cause))
                .collect(),
            declarations,
            inactive: inactive_uses.iter().map(|found| self.locator.mention(found.place, found.name.clone())).collect(),
            refused: self.solution.model.options.refusals.iter().map(refused).collect(),
            proved_casts: self.proved_casts(),
            files,
            access_sites: Vec::new(),
        };
        report.rank();
        report.inactive.sort();
        report
    }

    /// In the order of the solution's causes.
    pub fn ids(&self) -> Vec<String> {
        self.solution.causes.iter().map(|cause| cause.ids[0].clone()).collect()
    }

    /// For each of the solution's causes, the accesses that it alone leaves unprotected, and all those that it reaches.
    fn accesses_by_cause(&self) -> Vec<(usize, usize)> {
        let (blame, mut counts) = (&self.solution.blame, vec![(0, 0); self.solution.causes.len()]);
        for access in self.accesses() {
            let Some(Gap::Wild(pointer)) = access.gap else { continue };
            let reaching = &blame.causes[pointer.index()];
            let is_alone = access.lacks_only_type && reaching.len() == 1 && !blame.unlisted.contains(&pointer);
            for &cause in reaching {
                counts[cause].0 += usize::from(is_alone);
                counts[cause].1 += 1;
            }
        }
        counts
    }

    /// In the order of the report's declarations.
    pub fn slots(&self) -> impl Iterator<Item = DefId> {
        self.entries.iter().map(|entry| entry.slot)
    }

    pub fn assumptions(&self) -> Vec<(Assumption, Anchor)> {
        assumptions::list(self.solution, &self.locator, &self.entries)
    }

    pub fn trails(&self) -> Trails {
        trails::build(self, &self.ids())
    }

    /// In the order of their places.
    pub(super) fn accesses(&self) -> &[&'b Access] {
        self.accesses.get_or_init(|| {
            let mut accesses = Vec::from_iter(self.solution.accesses());
            accesses.sort_by_cached_key(|access| self.locator.locate(access.place));
            accesses
        })
    }

    fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        self.entries.iter().for_each(|entry| self.count(entry, &mut tally));
        tally
    }

    fn kind(&self, pointer: PointerId) -> LevelKind {
        match self.solution.checked(pointer) {
            Some(Checked::Ptr) => LevelKind::Ptr,
            Some(Checked::Array) => LevelKind::Array,
            Some(Checked::NtArray) => LevelKind::NtArray,
            None => LevelKind::Wild,
        }
    }

    fn count(&self, entry: &Entry, tally: &mut Tally) {
        let id = entry.slot;
        let slot = &self.model[id];
        let seen = if self.solution.forgoes_interface(id) { &slot.inside } else { &slot.outside };
        let offered: Vec<LevelKind> = seen.levels().map(|level| self.kind(level.id)).collect();
        let (has_interface, bounds) = (self.solution.has_interface(id), self.solution.bounds_of(id));
        for (position, (counted, &kind)) in slot.counted_levels().into_iter().zip(&offered).enumerate() {
            let pointers = &mut tally.pointers;
            let is_wild = self.solution.is_unchecked(counted);
            pointers.total += 1;
            pointers.checked += usize::from(!is_wild);
            pointers.behind_itype += usize::from(is_wild && kind != LevelKind::Wild);
            *match kind {
                _ if is_wild => &mut pointers.wild,
                LevelKind::Ptr => &mut pointers.ptr,
                LevelKind::Array => &mut pointers.array,
                LevelKind::NtArray => &mut pointers.nt_array,
                LevelKind::Wild => &mut pointers.wild,
            } += 1;
            if position == 0 && !is_wild {
                self.count_bounds(id, kind, &mut tally.bounds);
            }
        }
        let Mention { file, line, name } = self.locator.mention(entry.place, entry.name.clone());
        let is_stated = matches!(slot.inside.level().and_then(Level::length), Some(Length::Fixed(_)))
            && !has_interface
            && slot.bounds.is_none();
        let bounds = bounds.filter(|bounds| !is_stated || bounds.is_guessed);
        let guessed = bounds.is_some_and(|bounds| bounds.is_guessed);
        tally.bounds.guessed += usize::from(guessed);
        tally.declarations.push(Declaration {
            file,
            line,
            scope: entry.scope.clone(),
            name,
            levels: offered,
            itype: has_interface,
            bounds: bounds.map(|bounds| bounds.bounds.0.clone()),
            guessed,
            tested: false,
            column: self.locator.locate(entry.place).2,
            is_type_written: !slot.decl.annotation.is_empty()
                || matches!(&slot.decl.ty, crate::ir::Type::Level(level) if level.checked.is_some()),
            is_bound_written: slot.bounds.is_some(),
            missing_bound: self.missing_bound(id),
        });
    }

    pub(super) fn missing_bound(&self, id: DefId) -> Option<String> {
        let (bounds, mut levels) = (&self.solution.bounds, self.model[id].outside.levels());
        // A buildable conversion leaves such a pointer wild, and the reason is no less wanted.
        let is_checked =
            |level: &Level| !self.solution.kinds.is_wild(level.id) || self.kept_for_bounds.contains(&level.id);
        if self.solution.forgoes_interface(id) && !self.model[id].inside.level().is_some_and(is_checked) {
            return None;
        }
        let outermost = bounds
            .missing_bound(self.model, id)
            .zip(levels.next().filter(|level| is_checked(level)))
            .map(|(reason, _)| reason);
        let reason = outermost.or(bounds.missing_inner_bound(self.model, id).filter(|_| levels.any(is_checked)))?;
        Some(reason.message(self.model, |place| self.locator.file_and_line(place)))
    }

    fn count_bounds(&self, id: DefId, kind: LevelKind, counts: &mut BoundsFound) {
        let length = |&declaration: &DefId| self.model[declaration].inside.level().and_then(Level::length);
        let is_fixed =
            self.model.declarations(id).iter().any(|declaration| matches!(length(declaration), Some(Length::Fixed(_))));
        let (needed, found) = match kind {
            LevelKind::Array if !is_fixed => (&mut counts.array_needed, &mut counts.array_found),
            LevelKind::NtArray if !is_fixed && self.solution.bounds.is_long_string(self.model, id) => {
                (&mut counts.nt_array_needed, &mut counts.nt_array_found)
            }
            _ => return,
        };
        *needed += 1;
        *found += usize::from(self.solution.bounds_of(id).is_some_and(|declared| !declared.bounds.is_unknown()));
    }

    /// The file, line and column at which a cause is shown.
    fn position(&self, cause: &causes::Cause) -> (&str, u32, u32) {
        let candidates = cause.sites.iter().take(if cause.reason.is_program_wide() { usize::MAX } else { 1 });
        candidates.map(|&site| self.locator.locate(site)).min().unwrap_or_default()
    }

    /// All but what depends on the other causes.
    fn cause(&self, cause: &causes::Cause) -> Cause {
        let (file, line, column) = self.position(cause);
        let mut message = cause.reason.message(|place| self.locator.file_and_line(place));
        if let Some(name) = &cause.through_macro {
            message += &format!("; the macro `{name}` passes this on to its other uses");
        }
        let mut seen = FxHashSet::default();
        let holds_back = self.mentions(cause.holds_back.iter().copied().filter(|&slot| seen.insert(slot)));
        Cause {
            id: cause.ids[0].clone(),
            also: cause.ids[1..].to_vec(),
            protects: 0,
            exposes: 0,
            assumptions: None,
            reason: cause.reason.code().to_owned(),
            message,
            file: file.to_owned(),
            line,
            column,
            sites: cause.sites.len(),
            affects: cause.affects,
            gain: cause.gain,
            measured: false,
            together: None,
            fix: None,
            accepted: false,
            advice: cause.reason.advice().to_owned(),
            holds_back,
        }
    }

    /// The first few of some declarations.
    pub(super) fn mentions(&self, slots: impl Iterator<Item = DefId>) -> Vec<Mention> {
        const DECLARATIONS_SHOWN: usize = 8;
        let mention = |slot: DefId| {
            let decl = self.model[slot].decl;
            let name =
                if decl.scope.is_empty() { decl.name.to_string() } else { format!("{} in {}", decl.name, decl.scope) };
            self.locator.mention(decl.place, name)
        };
        slots.take(DECLARATIONS_SHOWN).map(mention).collect()
    }
}
