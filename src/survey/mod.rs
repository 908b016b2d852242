//! All that a port needs to know of one state of the program: its report, and the fixes, chains and assumptions
//! behind that. It is plain data, so that it can be kept from one command to the next.

mod trial;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub use self::trial::{Effect, Lab};
use crate::convert::{self, ConvertedFile};
use crate::error::Result;
use crate::fixes::{self, Fix};
use crate::infer::{self, Options, Solution};
use crate::ir::Program;
use crate::parallel;
use crate::progress::Progress;
use crate::report::trails::Trails;
use crate::report::{Anchor, Assumption, Builder, Cause, Report, Together, cause_id};
use crate::rewrite::{self, Rewritten};
use crate::syntax::span::LineIndex;

pub struct Survey {
    pub report: Report,
    pub guide: Guide,
}

#[derive(Serialize, Deserialize)]
pub struct Guide {
    /// One for each cause, in the order by which joint fixes name them.
    pub offers: Vec<Offer>,
    pub questions: Vec<Question>,
    /// For code that is checked already, and that `check` refuses.
    pub repair: Option<Fix>,
    /// Each with the line and column of its text: in the original file if it is written there, or else in the converted one.
    pub assumptions: Vec<(Assumption, (u32, u32))>,
    pub trails: Trails,
    /// Whether as many fixes have been measured as are worth the wait.
    pub is_assessed: bool,
}

/// The fixes of one cause.
#[derive(Clone, Serialize, Deserialize)]
pub struct Offer {
    pub id: String,
    /// The first is offered, and the others stand in if a trial rejects it.
    pub fixes: Vec<Fix>,
    /// Of the first, once measured.
    pub effect: Option<Effect>,
    /// The cause's own figures, which hold if it has no fix.
    gain: usize,
    protects: usize,
    together: Option<Together>,
}

/// A bound that is guessed or missing, and that the original code can be given.
#[derive(Serialize, Deserialize)]
pub struct Question {
    pub id: String,
    /// Its position among the report's declarations.
    pub declaration: usize,
    /// A guess comes first.
    pub candidates: Vec<Fix>,
}

pub fn survey(program: &Program, options: &Options, progress: &dyn Progress) -> Result<(Vec<ConvertedFile>, Survey)> {
    progress.begin(convert::INFERRING, None);
    let solution = infer::solve(program, options);
    let (rewritten, _) = parallel::both(|| rewrite::rewrite(&solution), || solution.accesses());
    let rewritten = rewritten.inspect_err(|_| progress.end())?;
    let survey = of_solution(&solution, &rewritten);
    progress.end();
    Ok((convert::files(program, rewritten), survey))
}

/// The same with no new text, so its assumptions have no true places in that.
pub fn unconverted(program: &Program, options: &Options) -> Survey {
    of_solution(&infer::solve(program, options), &Rewritten::default())
}

fn of_solution(solution: &Solution, rewritten: &Rewritten) -> Survey {
    let program = solution.model.program;
    // Both sides need them, and a thread that waits for its own result would wait for ever.
    solution.accesses();
    let describe = || {
        let builder = Builder::new(solution);
        let candidates = fixes::bound::candidates(solution, builder.slots());
        (builder.trails(), builder.assumptions(), candidates, fixes::repair::find(solution), builder)
    };
    let (fixes, (trails, assumptions, candidates, repair, builder)) =
        parallel::both(|| fixes::find(solution), describe);
    let report = builder.report(&rewritten.inactive_uses, &fixes);

    let causes: FxHashMap<&str, &Cause> = report.causes.iter().rev().map(|cause| (&*cause.id, cause)).collect();
    let offer = |(id, fixes): (String, Vec<Fix>)| {
        let cause = causes.get(&*id);
        let (gain, protects) = cause.map_or((0, 0), |cause| (cause.gain, cause.protects));
        Offer { id, fixes, effect: None, gain, protects, together: cause.and_then(|cause| cause.together.clone()) }
    };
    let mut indices = FxHashMap::default();
    let locate = |(assumption, Anchor { place, word }): (Assumption, Anchor)| {
        let converted = rewritten.files.get(&place.file).filter(|_| !assumption.written);
        let (text, start) =
            converted.map_or((program.text(place.file), place.offset as usize), |text| (text, rewritten.moved(place)));
        // An annotation in the portable spelling has neither a colon nor the classic words.
        let is_portable = |rest: &[u8]| {
            ["_Itype(", "_Count(", "_Byte_count(", "_Bounds("].iter().any(|own| rest.starts_with(own.as_bytes()))
        };
        let is_it = |rest: &[u8]| rest.starts_with(word.as_bytes()) || (!word.starts_with('_') && is_portable(rest));
        let is_there = assumption.written || converted.is_some();
        let offset = is_there.then(|| (start..text.len()).find(|&at| is_it(&text[at..]))).flatten();
        let lines = indices.entry((place.file, converted.is_some())).or_insert_with(|| LineIndex::new(text));
        (assumption, lines.line_and_column(offset.unwrap_or(start) as u32))
    };
    let guide = Guide {
        offers: builder.ids().into_iter().zip(fixes).map(offer).collect(),
        questions: questions(&report, candidates),
        assumptions: assumptions.into_iter().map(locate).collect(),
        repair,
        trails,
        is_assessed: false,
    };
    let mut survey = Survey { report, guide };
    survey.refresh();
    survey
}

fn questions(report: &Report, candidates: Vec<Vec<Fix>>) -> Vec<Question> {
    let asked: Vec<(usize, Vec<Fix>)> = candidates.into_iter().enumerate().filter(|(_, own)| !own.is_empty()).collect();
    let id = |(position, _): &(usize, Vec<Fix>)| {
        let declaration = &report.declarations[*position];
        cause_id::of_bound(&declaration.name, &declaration.file, &declaration.scope)
    };
    let ids = cause_id::shorten(asked.iter().map(id).collect());
    asked.into_iter().zip(ids).map(|((declaration, candidates), id)| Question { id, declaration, candidates }).collect()
}

impl Survey {
    /// For those that the user is not to be asked about.
    pub fn drop_causes(&mut self, is_unwanted: impl Fn(&Cause) -> bool) {
        self.report.causes.retain(|cause| !is_unwanted(cause));
    }

    pub fn cause(&self, id: &str) -> Option<&Cause> {
        self.report.causes.iter().find(|cause| cause.has_id(id))
    }

    pub fn offer(&self, id: &str) -> Option<&Offer> {
        let cause = self.cause(id)?;
        self.guide.offers.iter().find(|offer| offer.id == cause.id)
    }

    pub fn question(&self, id: &str) -> Option<&Question> {
        self.guide.questions.iter().find(|question| cause_id::are_same(&question.id, id))
    }

    /// Takes away the fixes that are `unwanted`, so that those behind them are offered.
    pub fn withdraw(&mut self, unwanted: impl Fn(&Fix) -> bool) {
        for offer in &mut self.guide.offers {
            offer.effect.take_if(|_| offer.fixes.first().is_some_and(&unwanted));
            offer.fixes.retain(|fix| !unwanted(fix));
        }
        self.refresh();
    }

    /// Gives each cause that has a fix the figures of that fix.
    fn refresh(&mut self) {
        let ids: Vec<String> = self.guide.offers.iter().map(|offer| offer.id.clone()).collect();
        let offers: FxHashMap<&str, &Offer> = self.guide.offers.iter().rev().map(|offer| (&*offer.id, offer)).collect();
        for cause in &mut self.report.causes {
            let Some(offer) = offers.get(&*cause.id) else { continue };
            let fix = offer.fixes.first();
            let joint = fix.and_then(|fix| fix.joint.as_ref());
            cause.fix = fix.map(|fix| fix.safety);
            cause.gain = fix.map_or(offer.gain, |fix| fix.gain);
            cause.protects = fix.map_or(offer.protects, |fix| fix.protects);
            cause.assumptions = offer.effect.map(|effect| effect.assumptions);
            cause.measured = offer.effect.is_some();
            cause.together =
                joint.map(|joint| Together::of(&cause.id, &joint.causes, joint.gain, &ids)).or(offer.together.clone());
        }
        self.report.rank();
    }
}
