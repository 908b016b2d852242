//! Finds the bounds that fit the samples of a subject.
//!
//! Bounds that ever reach outside the object are wrong. Those that end where it does, over several sizes, are hardly a
//! coincidence. The rest need the code to speak for them.

use std::cmp::Reverse;

use rustc_hash::FxHashSet;

use super::{Affinity, Role, Subject, Term};
use crate::ir::samples::{Sample, UNREADABLE};
use crate::syntax::bounds::{Bounds, Measure};

/// How many are tried, one after another.
const MOST_CANDIDATES: usize = 2;
/// The number of different sizes that rules out a coincidence.
const ENOUGH_SIZES: usize = 3;
/// The greatest constant that one size is enough for, as what is added to a term or multiplies it.
const MOST_CONSTANT: i64 = 16;

#[derive(Clone)]
pub struct Candidate {
    pub bounds: Bounds,
    /// Of two that disagree, the lesser gives way.
    pub weight: (bool, u8),
    /// Whether it fits too well to be chance. Any other must also be seen to be used up to its last element.
    pub is_sure: bool,
}

/// Terms are given by their positions.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Sum(Measure, usize, i64),
    Multiple(Measure, usize, i64),
    Constant(Measure, usize),
    Power(usize),
    Product(Measure, usize, usize),
    /// From a term or the pointer itself, to a term and some more elements.
    Range(Option<usize>, usize, i64),
    /// From an address, for a count.
    Span(usize, usize),
}

#[derive(Default)]
struct Fit {
    seen: usize,
    /// How many end where the object does, and how many start where it does.
    exact: usize,
    whole: usize,
    exact_sizes: FxHashSet<i64>,
    sizes: FxHashSet<i64>,
    /// By term, whether it was ever more than one.
    plural: FxHashSet<usize>,
    /// Whether its terms were ever all more than zero.
    is_positive: bool,
}

impl Subject {
    /// Likeliest first. For a parameter or a result, `bounds(unknown)` comes before any that is doubtful: it takes the
    /// limits of each value along, and so guesses nothing.
    pub fn candidates(&self, samples: &[Sample]) -> Vec<Candidate> {
        let samples: Vec<&Sample> = samples.iter().filter(|sample| sample.terms.len() == self.terms.len()).collect();
        let fits = self.forms(&samples).into_iter().filter_map(|form| Some((form, self.fit(form, &samples)?)));
        let mut fits: Vec<(Form, Fit)> = fits.filter(|(form, fit)| self.is_credible(*form, fit)).collect();
        // An entry point is typed by what it needs: the tests' strings have terminators, and its other callers' may not.
        let is_lent = |form: Form| self.is_entry_point && matches!(form, Form::Sum(_, _, 1));
        let rank = |(form, fit): &(Form, Fit)| {
            let sizes = if fit.is_exact() && !is_lent(*form) { fit.exact_sizes.len().min(ENOUGH_SIZES) } else { 0 };
            let is_whole = matches!(form, Form::Range(Some(_), ..) | Form::Span(..)) && fit.whole == fit.seen;
            // Where there has always been a terminator, code that no test ran may read it.
            let has_terminator = matches!(form, Form::Sum(_, _, 1)) && !is_lent(*form) && fit.exact > 0;
            let is_plain =
                fit.is_exact() && (form.complexity() <= 2 || self.affinity(*form) == Affinity::Linked && sizes > 1);
            (
                Reverse((
                    sizes,
                    is_plain && !is_lent(*form),
                    self.affinity(*form),
                    is_whole && self.is_view,
                    has_terminator,
                )),
                form.complexity(),
            )
        };
        fits.sort_by_key(|fitted| (rank(fitted), Reverse(fitted.1.exact)));
        let candidates = fits.iter().map(|fitted @ (form, fit)| {
            let bounds = self.spell(*form);
            let is_rival = |other: &(Form, Fit)| rank(other) == rank(fitted) && self.spell(other.0) != bounds;
            let is_range = matches!(form, Form::Range(..));
            let is_sure =
                fit.is_exact() && (fit.exact_sizes.len() >= ENOUGH_SIZES || is_range || !fits.iter().any(is_rival));
            // Of an old size and a new one, either may be the greater.
            let is_strong = self.affinity(*form) == Affinity::Linked
                || (fit.is_exact()
                    && fit.exact_sizes.len() >= ENOUGH_SIZES
                    && form.complexity() <= 2
                    && !self.is_outdone(*form));
            (Candidate { bounds, weight: (fit.is_exact(), self.affinity(*form) as u8), is_sure }, is_strong)
        });
        let mut seen = FxHashSet::default();
        let (strong, weak): (Vec<_>, Vec<_>) = candidates
            .filter(|(candidate, _)| seen.insert(candidate.bounds.0.clone()))
            .take(MOST_CANDIDATES)
            .partition(|(_, is_strong)| *is_strong || self.is_entry_point || !self.can_pass);
        let passed = Candidate { bounds: Bounds::unknown(), weight: (false, 0), is_sure: false };
        let passed = (self.can_pass && !samples.is_empty()).then_some((passed, true));
        let weak = weak.into_iter().filter(|(candidate, _)| candidate.weight.1 >= Affinity::Paired as u8);
        strong.into_iter().chain(passed).chain(weak).map(|(candidate, _)| candidate).collect()
    }

    fn unit(&self, measure: Measure) -> i64 {
        if measure == Measure::Bytes { 1 } else { self.element.unwrap_or(1) }
    }

    fn forms(&self, samples: &[&Sample]) -> Vec<Form> {
        let with = |role| Vec::from_iter((0..self.terms.len()).filter(|&term| self.terms[term].role == role));
        let (integers, addresses) = (with(Role::Integer), with(Role::Address));
        let own = if self.element.is_some() { Measure::Elements } else { Measure::Bytes };
        let measures = if self.unit(own) > 1 { vec![own, Measure::Bytes] } else { vec![own] };
        let mut forms = Vec::new();
        for (at, term) in self.terms.iter().enumerate() {
            let Role::Amount { measure, is_constant } = term.role else { continue };
            forms.push(if is_constant { Form::Constant(measure, at) } else { Form::Sum(measure, at, 0) });
            let is_word = term.text.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
            forms.extend((is_word && !is_constant).then_some(Form::Sum(measure, at, 1)));
        }
        for &term in &integers {
            forms.extend(measures.iter().map(|&measure| Form::Sum(measure, term, 0)));
            forms.extend([Form::Sum(own, term, 1), Form::Power(term)]);
            let pairs = integers.iter().filter(|&&other| other > term);
            forms.extend(
                pairs.flat_map(|&other| measures.iter().map(move |&measure| Form::Product(measure, term, other))),
            );
            let settled = samples.iter().find(|sample| sample.stored == 0 && sample.terms[term] > 0);
            let Some((room, count)) =
                settled.map(|sample| ((sample.end - sample.value) / self.unit(own), sample.terms[term]))
            else {
                continue;
            };
            forms.extend((room - count > 1).then_some(Form::Sum(own, term, room - count)));
            forms.extend((room / count > 1).then_some(Form::Multiple(own, term, room / count)));
        }
        for &upper in addresses.iter().filter(|_| self.element.is_some() && !self.name.is_empty()) {
            let lowers = addresses.iter().filter(|&&lower| lower != upper).map(|&lower| Some(lower)).chain([None]);
            forms.extend(lowers.flat_map(|lower| [Form::Range(lower, upper, 0), Form::Range(lower, upper, 1)]));
            forms.extend(integers.iter().map(|&count| Form::Span(upper, count)));
        }
        forms
    }

    /// The first and the last address but one. `None` where a check would be left out.
    fn limits(&self, form: Form, sample: &Sample) -> Option<(i64, i64)> {
        let term = |at: usize| Some(sample.terms[at]).filter(|&value| value != UNREADABLE && value >= 0);
        let counted = |measure, count: i64| {
            Some((sample.value, count.saturating_mul(self.unit(measure)).saturating_add(sample.value)))
        };
        let element = self.unit(Measure::Elements);
        match form {
            Form::Sum(measure, count, added) => counted(measure, term(count)?.saturating_add(added)),
            Form::Multiple(measure, count, factor) => counted(measure, term(count)?.saturating_mul(factor)),
            Form::Constant(measure, amount) => counted(measure, term(amount)?),
            Form::Power(bits) => counted(Measure::Elements, 1 << term(bits)?.min(48)),
            Form::Product(measure, a, b) => counted(measure, term(a)?.saturating_mul(term(b)?)),
            Form::Range(lower, upper, added) => {
                Some((lower.map_or(Some(sample.value), term)?, term(upper)?.saturating_add(added * element)))
            }
            Form::Span(start, count) => {
                Some((term(start)?, term(count)?.saturating_mul(element).saturating_add(term(start)?)))
            }
        }
    }

    /// `None` if it is wrong.
    fn fit(&self, form: Form, samples: &[&Sample]) -> Option<Fit> {
        let (own, mut fit) = (form.terms().iter().fold(1, |bits, term| bits | 2 << term), Fit::default());
        let is_cursor = matches!(form, Form::Range(Some(_), ..) | Form::Span(..));
        let is_elsewhere = |term: &usize| self.terms[*term].text.contains("->");
        for sample in samples {
            // Checked code that went by these bounds would follow a null pointer.
            if form.terms().iter().any(|&term| sample.terms[term] == UNREADABLE && self.terms[term].guard.is_none()) {
                return None;
            }
            // A cursor moves in its range with no other store.
            let own = own & !u64::from(is_cursor);
            let stored = sample.stored & own;
            // Between two stores the bounds are false, and no check goes by them. After both, the next may have begun.
            let Some((lower, upper)) = self.limits(form, sample).filter(|_| stored == 0 || stored == own) else {
                continue;
            };
            let upper = upper.saturating_add(if self.is_string { self.unit(Measure::Elements) } else { 0 });
            let holds_value = lower <= sample.value && sample.value <= upper;
            if !(holds_value && sample.start <= lower && upper <= sample.end) {
                if stored == 0 { return None } else { continue }
            }
            if upper == lower {
                continue;
            }
            fit.seen += 1;
            fit.whole += usize::from(lower == sample.start);
            fit.sizes.insert(upper - lower);
            fit.is_positive |= form.terms().into_iter().all(|term| sample.terms[term] > 0);
            fit.plural.extend(form.terms().into_iter().filter(|&term| sample.terms[term] > 1));
            if upper == sample.end {
                fit.exact += 1;
                fit.exact_sizes.insert(if let Form::Range(..) = form {
                    sample.end - sample.start
                } else {
                    upper - lower
                });
            }
        }
        // What another struct says of a parameter is only ever a coincidence of names, unless it fits well.
        (fit.seen > 0 && (fit.is_exact() || !form.terms().iter().any(is_elsewhere))).then_some(fit)
    }

    fn affinity(&self, form: Form) -> Affinity {
        let of = |term: usize| self.terms[term].affinity;
        match form {
            Form::Range(_, term, _) | Form::Span(_, term) => of(term),
            _ => form.terms().into_iter().map(of).min().unwrap_or(Affinity::None),
        }
    }

    /// Whether the code ties another length to the subject more strongly.
    fn is_outdone(&self, form: Form) -> bool {
        let is_closer = |(at, term): (usize, &Term)| {
            term.role == Role::Integer && !form.terms().contains(&at) && term.affinity > self.affinity(form)
        };
        self.terms.iter().enumerate().any(is_closer)
    }

    fn is_credible(&self, form: Form, fit: &Fit) -> bool {
        let (affinity, sizes) = (self.affinity(form), fit.exact_sizes.len());
        match form {
            // A factor of one shows nothing.
            Form::Product(..) | Form::Multiple(..) if fit.plural.len() < form.terms().len() => false,
            // Nor does a term of zero.
            Form::Sum(..) if !fit.is_positive => false,
            // That is how one caller sizes its buffer, and the function is told the size.
            Form::Sum(_, _, 2..) | Form::Multiple(..) if self.is_view && self.is_outdone(form) => false,
            // An index, plus one, takes in each element that it reaches.
            Form::Sum(_, _, 1) if fit.exact == 0 => false,
            Form::Sum(_, _, constant) | Form::Multiple(_, _, constant) if constant > MOST_CONSTANT => {
                fit.exact == fit.seen && sizes > 1 && (sizes >= ENOUGH_SIZES || affinity > Affinity::None)
            }
            Form::Sum(_, _, 1) | Form::Range(_, _, 1) if self.is_string => false,
            Form::Span(..) | Form::Multiple(..) | Form::Power(_) | Form::Constant(..) if fit.exact == fit.seen => {
                sizes >= ENOUGH_SIZES || affinity >= Affinity::Paired
            }
            _ if form.complexity() > 2 => {
                fit.exact == fit.seen && (sizes >= ENOUGH_SIZES || affinity == Affinity::Linked)
            }
            _ if fit.is_exact() => {
                sizes >= ENOUGH_SIZES || affinity >= Affinity::Paired || (affinity == Affinity::Named && sizes > 1)
            }
            Form::Sum(Measure::Bytes, ..) if self.unit(Measure::Elements) > 1 => false,
            _ => {
                let is_likely = affinity == Affinity::Linked || (affinity == Affinity::Paired && self.is_view);
                is_likely && (fit.exact > 0 || fit.sizes.len() > 1)
            }
        }
    }

    fn spell(&self, form: Form) -> Bounds {
        let bounds = self.spell_unguarded(form);
        let guards: Vec<&str> = form.terms().iter().filter_map(|&term| self.terms[term].guard.as_deref()).collect();
        match bounds.amount().filter(|_| !guards.is_empty()) {
            Some((measure, amount)) => Bounds::new(measure, &format!("{} ? {amount} : 0", guards.join(" && "))),
            None => bounds,
        }
    }

    fn spell_unguarded(&self, form: Form) -> Bounds {
        let text = |term: usize| self.terms[term].text.as_str();
        let plus = |text: &str, added: i64| if added == 0 { text.to_owned() } else { format!("{text} + {added}") };
        match form {
            Form::Constant(measure, amount) => Bounds::new(measure, text(amount)),
            Form::Sum(measure, count, added) => Bounds::new(measure, &plus(text(count), added)),
            Form::Multiple(measure, count, factor) => Bounds::new(measure, &format!("{factor} * {}", text(count))),
            Form::Power(bits) => {
                let measure = if self.element.is_some() { Measure::Elements } else { Measure::Bytes };
                Bounds::new(measure, &format!("1UL << {}", text(bits)))
            }
            Form::Product(measure, a, b) => Bounds::new(measure, &format!("{} * {}", text(a), text(b))),
            Form::Range(lower, upper, added) => {
                Bounds(format!("bounds({}, {})", lower.map_or(self.name.as_str(), text), plus(text(upper), added)))
            }
            Form::Span(start, count) => Bounds(format!("bounds({0}, {0} + {1})", text(start), text(count))),
        }
    }
}

impl Form {
    fn terms(self) -> Vec<usize> {
        match self {
            Form::Sum(_, term, _)
            | Form::Multiple(_, term, _)
            | Form::Constant(_, term)
            | Form::Power(term)
            | Form::Range(None, term, _) => vec![term],
            Form::Product(_, a, b) | Form::Range(Some(a), b, _) | Form::Span(a, b) => vec![a, b],
        }
    }

    fn complexity(self) -> u8 {
        match self {
            Form::Sum(Measure::Elements, _, 0) | Form::Range(None, _, 0) => 0,
            Form::Sum(_, _, 0) | Form::Range(_, _, 0) => 1,
            Form::Sum(_, _, 1) | Form::Range(..) => 2,
            Form::Span(..) | Form::Power(_) | Form::Multiple(..) => 3,
            Form::Sum(..) | Form::Product(..) => 4,
            Form::Constant(..) => 5,
        }
    }
}

impl Fit {
    /// Nine times in ten, as a small array is often a part of something else.
    fn is_exact(&self) -> bool {
        self.exact * 10 >= self.seen * 9
    }
}
