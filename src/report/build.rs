//! Counts a solution's pointers and describes its causes.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{BoundsFound, Cause, Declaration, FORMAT, LevelKind, Mention, Pointers, Report, cause_id};
use crate::infer::model::{Interface, Level, Model, PointerId, SlotId};
use crate::infer::{Solution, causes};
use crate::ir::{DeclKind, Length};
use crate::rewrite::InactiveUse;
use crate::syntax::keyword::Checked;
use crate::syntax::span::{FileId, LineIndex, Place};

pub fn build(solution: &Solution, inactive_uses: &[InactiveUse]) -> Report {
    let model = &solution.model;
    let files = model
        .program
        .sources
        .iter()
        .map(|(&id, source)| (id, (source.path.to_string_lossy().into_owned(), LineIndex::new(&source.text))));
    let unbounded = model.seeds.iter().filter(|seed| matches!(seed.reason, causes::Reason::MissingBound(_)));
    let builder = Builder {
        solution,
        model,
        files: files.collect(),
        kept_for_bounds: unbounded.map(|seed| seed.pointer).collect(),
    };
    let mut report = Report {
        format: FORMAT,
        pointers: Pointers::default(),
        bounds: BoundsFound::default(),
        trusted: builder.trusted(),
        causes: solution.causes.iter().map(|cause| builder.cause(cause)).collect(),
        declarations: Vec::new(),
        inactive: inactive_uses.iter().map(|found| builder.mention(found.place, found.name.clone())).collect(),
    };
    let mut counted = model.counted();
    counted.sort_by_key(|&slot| builder.locate(model[slot].decl.place));
    for slot in counted {
        let decl = model[slot].decl;
        builder.count(slot, &decl.scope, &decl.name, decl.place, &mut report);
    }
    report.causes.sort_by_cached_key(|cause| {
        (Reverse((cause.affects, cause.gain)), cause.file.clone(), cause.line, cause.column, cause.id.clone())
    });
    cause_id::shorten(report.causes.iter_mut().map(|cause| &mut cause.id).collect());
    report.inactive.sort();
    report
}

struct Builder<'b, 'p> {
    solution: &'b Solution<'p>,
    model: &'b Model<'p>,
    files: FxHashMap<FileId, (String, LineIndex)>,
    /// The pointers that are wild for want of a bound.
    kept_for_bounds: FxHashSet<PointerId>,
}

impl Builder<'_, '_> {
    /// The file, line and column.
    fn locate(&self, place: Place) -> (&str, u32, u32) {
        self.files.get(&place.file).map_or(("a system header", 0, 0), |(path, lines)| {
            let (line, column) = lines.line_and_column(place.offset);
            (path, line, column)
        })
    }

    fn mention(&self, place: Place, name: String) -> Mention {
        let (file, line, _) = self.locate(place);
        Mention { file: file.to_owned(), line, name }
    }

    fn kind(&self, pointer: PointerId) -> LevelKind {
        match self.solution.checked(pointer) {
            Some(Checked::Ptr) => LevelKind::Ptr,
            Some(Checked::Array) => LevelKind::Array,
            Some(Checked::NtArray) => LevelKind::NtArray,
            None => LevelKind::Wild,
        }
    }

    /// Adds a declaration, and the parameters and results inside its type.
    fn count(&self, id: SlotId, scope: &str, name: &str, place: Place, report: &mut Report) {
        let slot = &self.model[id];
        let offered: Vec<LevelKind> = slot.outside.levels().map(|level| self.kind(level.id)).collect();
        let (has_interface, bounds) = (self.solution.has_interface(id), self.solution.bounds_of(id));
        for (position, (counted, &kind)) in slot.counted_levels().into_iter().zip(&offered).enumerate() {
            let pointers = &mut report.pointers;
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
                self.count_bounds(id, kind, &mut report.bounds);
            }
        }
        if !offered.is_empty() {
            let Mention { file, line, name } = self.mention(place, name.to_owned());
            let is_stated = matches!(slot.inside.level().and_then(Level::length), Some(Length::Fixed(_)))
                && !has_interface
                && slot.bounds.is_none();
            let bounds = bounds.filter(|bounds| !is_stated || bounds.is_guessed);
            let guessed = bounds.is_some_and(|bounds| bounds.is_guessed);
            report.bounds.guessed += usize::from(guessed);
            let bounds = bounds.map(|bounds| bounds.bounds.0.clone());
            report.declarations.push(Declaration {
                file,
                line,
                scope: scope.to_owned(),
                name,
                levels: offered,
                itype: has_interface,
                bounds,
                guessed,
                missing_bound: self.missing_bound(id),
            });
        }
        for (position, port) in slot.inside.function().into_iter().flat_map(|function| function.ports()).enumerate() {
            let decl = self.model[port].decl;
            match (slot.decl.kind, position) {
                (DeclKind::Function(_), _) if self.model[port].function.is_some() => {
                    self.count(port, name, &decl.name, decl.place, report)
                }
                (DeclKind::Function(_), _) => self.count(port, name, &decl.name, place, report),
                (_, 0) => self.count(port, scope, &format!("{name}(return)"), place, report),
                _ => self.count(port, scope, &format!("{name}({position})"), place, report),
            }
        }
    }

    fn missing_bound(&self, id: SlotId) -> Option<String> {
        let (bounds, mut levels) = (&self.solution.bounds, self.model[id].outside.levels());
        // A buildable conversion leaves such a pointer wild, and the reason is no less wanted.
        let is_checked =
            |level: &Level| !self.solution.kinds.is_wild(level.id) || self.kept_for_bounds.contains(&level.id);
        let outermost =
            bounds.lack(self.model, id).zip(levels.next().filter(|level| is_checked(level))).map(|(lack, _)| lack);
        let lack = outermost.or(bounds.inner_lack(self.model, id).filter(|_| levels.any(is_checked)))?;
        Some(lack.message(self.model, |place| self.file_and_line(place)))
    }

    fn file_and_line(&self, place: Place) -> String {
        let (file, line, _) = self.locate(place);
        format!("{file}:{line}")
    }

    fn count_bounds(&self, id: SlotId, kind: LevelKind, counts: &mut BoundsFound) {
        let length = |&declaration: &SlotId| self.model[declaration].inside.level().and_then(Level::length);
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

    /// Bounds casts, unchecked blocks, and interface types that no checked body stands behind.
    fn trusted(&self) -> usize {
        let model = self.model;
        let ports = model.counted().into_iter().flat_map(|slot| model.with_ports(slot));
        let is_trusted = |&slot: &SlotId| {
            let is_pinned = model[slot].inside.level().is_some_and(|level| model.is_pinned(level.id));
            let is_enforced = self.solution.is_in_region(slot)
                || (is_pinned && model[slot].interface != Interface::Written { sees_inside: true });
            self.solution.has_interface(slot) && model[slot].interface != Interface::Library && !is_enforced
        };
        let interfaces: FxHashSet<SlotId> = ports.filter(is_trusted).collect();
        let blocks: FxHashSet<&Place> = model
            .program
            .units
            .iter()
            .flat_map(|unit| &unit.unchecked_blocks)
            .filter(|place| model.program.owns(place.file))
            .collect();
        interfaces.len() + blocks.len() + model.assumptions.len() + self.solution.kinds.casts.arguments.len()
    }

    fn cause(&self, cause: &causes::Cause) -> Cause {
        const DECLARATIONS_SHOWN: usize = 8;
        let candidates = cause.sites.iter().take(if cause.reason.is_program_wide() { usize::MAX } else { 1 });
        let (file, line, column) = candidates.map(|&site| self.locate(site)).min().unwrap_or_default();
        let mut message = cause.reason.message(|place| self.file_and_line(place));
        if let Some(name) = &cause.through_macro {
            message += &format!("; the macro `{name}` passes this on to its other uses");
        }
        let mut seen = FxHashSet::default();
        let holds_back =
            cause.holds_back.iter().filter(|&&slot| seen.insert(slot)).take(DECLARATIONS_SHOWN).map(|&slot| {
                let decl = self.model[slot].decl;
                self.mention(
                    decl.place,
                    if decl.scope.is_empty() { decl.name.clone() } else { format!("{} in {}", decl.name, decl.scope) },
                )
            });
        Cause {
            id: cause_id::long(cause, file),
            reason: cause.reason.code().to_owned(),
            message,
            file: file.to_owned(),
            line,
            column,
            sites: cause.sites.len(),
            affects: cause.affects,
            gain: cause.gain,
            fix: None,
            accepted: false,
            advice: cause.reason.advice().to_owned(),
            holds_back: holds_back.collect(),
        }
    }
}
