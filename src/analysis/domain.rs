//! The numeric domain: conjunctions of linear inequalities over symbols, each of which lies in an interval.
//!
//! It holds zones and linear equalities alike. An inequality may depend on conditions, which is how wrap-around,
//! division and `!=` are said. Entailment is Fourier-Motzkin elimination from the goal, within a budget: it may fail
//! to show what is true, and never shows what is false.

use std::sync::Arc;

use super::linear::{gcd, times};
use super::symbols::{Form, Symbol, Symbols};
use crate::ir::BinaryOp;
use crate::ir::cfg::Integer;

/// Both ends are included. One at the limit of `i128` is no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interval {
    pub low: i128,
    pub high: i128,
}

/// `form >= 0`, wherever no condition is negative.
#[derive(Clone, PartialEq)]
pub struct Constraint {
    pub form: Form,
    pub conditions: Vec<Form>,
    /// The bits of its terms. Most constraints can cancel nothing in a given goal, and this tells so at once.
    signature: u128,
}

/// Constraints that all hold.
#[derive(Default)]
pub struct Conjunction(Vec<Arc<Constraint>>);

impl From<i128> for Interval {
    fn from(value: i128) -> Interval {
        Interval { low: value, high: value }
    }
}

impl From<Integer> for Interval {
    fn from(integer: Integer) -> Interval {
        let (low, high) = integer.possible();
        Interval { low, high }
    }
}

impl Interval {
    pub const ALL: Interval = Interval { low: i128::MIN, high: i128::MAX };
    /// No object is larger, and none lies higher.
    pub const ADDRESSES: Interval = Interval { low: 0, high: 1 << 60 };

    pub fn plus(self, other: Interval) -> Interval {
        let end = |a: i128, b: i128, limit: i128| {
            if a == limit || b == limit { limit } else { a.checked_add(b).unwrap_or(limit) }
        };
        Interval { low: end(self.low, other.low, i128::MIN), high: end(self.high, other.high, i128::MAX) }
    }

    pub fn times(self, other: Interval) -> Interval {
        if other == Interval::from(1) {
            return self;
        }
        let product = |a: i128, b: i128| match times(a, b) {
            // No limit stays none when its sign changes.
            value if value == -i128::MAX => i128::MIN,
            value => value,
        };
        let corners = [
            product(self.low, other.low),
            product(self.low, other.high),
            product(self.high, other.low),
            product(self.high, other.high),
        ];
        Interval {
            low: corners.into_iter().fold(i128::MAX, i128::min),
            high: corners.into_iter().fold(i128::MIN, i128::max),
        }
    }

    pub fn of_operation(operator: BinaryOp, left: Interval, right: Interval) -> Interval {
        let up_to = |high| Interval { low: 0, high };
        let within = |limit: i128| Interval { low: limit.saturating_neg(), high: limit };
        let is_finite = left.low > i128::MIN && left.high < i128::MAX;
        match operator {
            _ if operator.is_comparison() => up_to(1),
            BinaryOp::BitAnd if left.low >= 0 && right.low >= 0 => up_to(left.high.min(right.high)),
            BinaryOp::BitAnd if right.low >= 0 => up_to(right.high),
            BinaryOp::BitAnd if left.low >= 0 => up_to(left.high),
            BinaryOp::Remainder if right.low > 0 && right.high < i128::MAX => {
                if left.low >= 0 {
                    up_to(right.high - 1)
                } else {
                    within(right.high - 1)
                }
            }
            _ if !is_finite => Interval::ALL,
            BinaryOp::Divide if right.low > 0 => {
                Interval { low: (left.low / right.low).min(0), high: (left.high / right.low).max(0) }
            }
            BinaryOp::ShiftRight if right.low == right.high && (0..64).contains(&right.low) => {
                Interval { low: left.low >> right.low, high: left.high >> right.low }
            }
            BinaryOp::ShiftRight | BinaryOp::Remainder => Interval { low: left.low.min(0), high: left.high.max(0) },
            BinaryOp::Divide if left.low >= 0 && right.low >= 0 => up_to(left.high),
            BinaryOp::ShiftLeft if left.low >= 0 => Interval { low: left.low, high: left.high.saturating_mul(1 << 63) },
            BinaryOp::BitOr | BinaryOp::BitXor if left.low >= 0 && right.low >= 0 && right.high < i128::MAX => {
                up_to((left.high | right.high).checked_ilog2().map_or(0, |bit| i128::MAX >> (126 - bit)))
            }
            _ => Interval::ALL,
        }
    }
}

impl From<Form> for Constraint {
    fn from(form: Form) -> Constraint {
        Constraint::provided(form, [])
    }
}

impl Constraint {
    pub fn provided(form: Form, conditions: impl IntoIterator<Item = Form>) -> Constraint {
        let conditions = conditions.into_iter().filter(|condition| condition.number().is_none_or(|number| number < 0));
        let signature = form.terms().iter().fold(0, |bits, &(symbol, coefficient)| bits | bit(symbol, coefficient));
        Constraint { form: form.tightened(), conditions: conditions.collect(), signature }
    }

    /// What is left to show of `goal >= 0` once this has cancelled a symbol in it.
    pub fn eliminate(&self, symbol: Symbol, goal: &Form) -> Option<Form> {
        let (of_goal, own) = self.multipliers(symbol, goal)?;
        // Among integers, what exceeds -1 is not negative.
        Some(goal.scaled(of_goal).plus_times(&self.form, -own).shifted(of_goal - 1).tightened())
    }

    /// What follows from this and another constraint that bounds a symbol from its other side.
    pub fn chained(&self, symbol: Symbol, other: &Constraint) -> Option<Constraint> {
        let (of_other, own) = self.multipliers(symbol, &other.form.scaled(-1))?;
        let conditions = self.conditions.iter().chain(&other.conditions).cloned();
        Some(Constraint::provided(other.form.scaled(of_other).plus_times(&self.form, own), conditions))
    }

    /// The least positive factors, for another form and for this one, that give a symbol the same coefficient.
    fn multipliers(&self, symbol: Symbol, other: &Form) -> Option<(i128, i128)> {
        // Within these limits nothing overflows.
        const LARGEST_FACTOR: i128 = 1 << 32;
        const LARGEST_NUMBER: u128 = 1 << 90;
        let (own, theirs) = (self.form.coefficient(&symbol), other.coefficient(&symbol));
        if own == 0 || own.signum() != theirs.signum() || self.form.magnitude().max(other.magnitude()) > LARGEST_NUMBER
        {
            return None;
        }
        let factors = match gcd(own, theirs) {
            1 => (own.abs(), theirs.abs()),
            divisor => (own.abs() / divisor, theirs.abs() / divisor),
        };
        (factors.0.max(factors.1) <= LARGEST_FACTOR).then_some(factors)
    }
}

fn bit(symbol: Symbol, coefficient: i128) -> u128 {
    1 << (symbol.index() % 64 * 2 + usize::from(coefficient < 0))
}

impl Conjunction {
    const CAPACITY: usize = u128::BITS as usize;

    /// Whether it was new, and there was room.
    pub fn assume(&mut self, constraint: &Arc<Constraint>) -> bool {
        let is_added = self.0.len() < Self::CAPACITY
            && !self.0.iter().any(|known| known.signature == constraint.signature && known == constraint);
        self.0.extend(is_added.then(|| constraint.clone()));
        is_added
    }

    pub fn constraints(&self) -> &[Arc<Constraint>] {
        &self.0
    }

    /// Whether `goal >= 0` is shown.
    pub fn entails(&self, symbols: &Symbols, goal: &Form) -> bool {
        self.search(symbols, goal, &[(2, 60), (4, 150), (9, 300)])
    }

    /// The same with less effort, for goals that are mostly false.
    pub fn entails_briefly(&self, symbols: &Symbols, goal: &Form) -> bool {
        self.search(symbols, goal, &[(3, 40), (7, 60)])
    }

    /// Each round has a depth and a budget. Short proofs are tried first, so that one long dead end cannot use it up.
    fn search(&self, symbols: &Symbols, goal: &Form, rounds: &[(u32, u32)]) -> bool {
        let goal = goal.tightened();
        for &(depth, fuel) in rounds {
            let mut search = Search { constraints: &self.0, symbols, fuel, was_cut: false };
            if search.shows(&goal, 0, depth) {
                return true;
            }
            if !search.was_cut {
                break;
            }
        }
        false
    }
}

struct Search<'s> {
    constraints: &'s [Arc<Constraint>],
    symbols: &'s Symbols,
    fuel: u32,
    was_cut: bool,
}

impl Search<'_> {
    /// `used` has a bit for each constraint that the proof rests on already.
    fn shows(&mut self, goal: &Form, used: u128, depth: u32) -> bool {
        let interval = self.symbols.interval_of(goal);
        if interval.low >= 0 || interval.high < 0 {
            return interval.low >= 0;
        }
        let Some((symbol, coefficient)) = self.symbols.latest(goal) else { return false };
        if depth == 0 || self.fuel == 0 {
            self.was_cut = true;
            return false;
        }
        self.fuel -= 1;
        let wanted = bit(symbol, coefficient);
        for (position, constraint) in self.constraints.iter().enumerate() {
            if constraint.signature & wanted == 0 || used & 1 << position != 0 {
                continue;
            }
            let Some(rest) = constraint.eliminate(symbol, goal) else { continue };
            let used = used | 1 << position;
            if self.shows(&rest, used, depth - 1)
                && constraint.conditions.iter().all(|condition| self.shows(condition, used, depth - 1))
            {
                return true;
            }
        }
        // What is left is the symbol's own interval.
        let Interval { low, high } = self.symbols.interval(symbol);
        let limit = if coefficient > 0 { low } else { high };
        let is_small =
            limit.unsigned_abs() <= 1 << 90 && coefficient.unsigned_abs() <= 1 << 32 && goal.magnitude() <= 1 << 90;
        is_small && self.shows(&goal.with_value(&symbol, limit).tightened(), used, depth)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::symbols::{Birth, Meaning};
    use crate::ir::cfg::{Sign, fold};

    fn unknowns<const N: usize>(symbols: &mut Symbols, interval: Interval) -> [Form; N] {
        std::array::from_fn(|tag| symbols.intern(Meaning::Uninterpreted(tag, Vec::new()), interval, Birth::ENTRY))
    }

    fn all_of(forms: impl IntoIterator<Item = Form>) -> Conjunction {
        Conjunction(forms.into_iter().map(|form| Arc::new(form.into())).collect())
    }

    #[test]
    fn inequalities_chain() {
        let mut symbols = Symbols::new(false);
        let chain: [Form; 7] = unknowns(&mut symbols, Integer::INT.into());
        let facts = all_of(chain.windows(2).map(|pair| pair[1].minus(&pair[0]).shifted(-1)));
        let gap = chain[6].minus(&chain[0]);
        assert!(facts.entails(&symbols, &gap.shifted(-6)));
        assert!(!facts.entails(&symbols, &gap.shifted(-7)));
    }

    #[test]
    fn a_condition_must_be_shown_too() {
        let mut symbols = Symbols::new(false);
        let [i, n] = unknowns(&mut symbols, Integer::INT.into());
        let (at_most, below) = (n.minus(&i), n.minus(&i).shifted(-1));
        let mut facts = Conjunction::default();
        facts.assume(&Arc::new(Constraint::provided(below.clone(), [at_most.clone()])));
        assert!(!facts.entails(&symbols, &below));
        facts.assume(&Arc::new(at_most.into()));
        assert!(facts.entails(&symbols, &below));
    }

    #[test]
    fn nothing_false_is_entailed() {
        let mut symbols = Symbols::new(false);
        let unknowns: [Form; 3] = unknowns(&mut symbols, Interval { low: -4, high: 4 });
        let mut random = fastrand::Rng::with_seed(1);
        let mut shown = 0;
        for _ in 0..3000 {
            let rows: [[i128; 4]; 4] = std::array::from_fn(|_| std::array::from_fn(|_| random.i128(-3..=3)));
            let form =
                |row: &[i128; 4]| (0..3).fold(Form::from(row[3]), |sum, at| sum.plus_times(&unknowns[at], row[at]));
            if !all_of(rows[1..].iter().map(form)).entails(&symbols, &form(&rows[0])) {
                continue;
            }
            shown += 1;
            for point in (0..729).map(|code| [code % 9 - 4, code / 9 % 9 - 4, code / 81 - 4, 1]) {
                let holds = |row: &[i128; 4]| row.iter().zip(point).map(|(a, b)| a * b).sum::<i128>() >= 0;
                assert!(holds(&rows[0]) || !rows[1..].iter().all(holds), "{rows:?} at {point:?}");
            }
        }
        assert!(shown > 100, "{shown}");
    }

    #[test]
    fn intervals_and_axioms_hold_of_every_value() {
        let operators = "/ % >> << & | ^".split(' ').filter_map(BinaryOp::spelled);
        let pairs = || (-9..=9).flat_map(|left| (-9..=9).map(move |right| (left, right)));
        for (operator, is_constant) in operators.flat_map(|operator| [(operator, false), (operator, true)]) {
            for (left, right) in pairs() {
                let Some(result) = fold(operator, left, right) else { continue };
                let mut symbols = Symbols::new(false);
                let a =
                    symbols.intern(Meaning::Size("a".into()), Interval { low: left - 1, high: left + 2 }, Birth::ENTRY);
                let b = symbols.intern(
                    Meaning::Size("b".into()),
                    Interval { low: right - 2, high: right + 1 },
                    Birth::ENTRY,
                );
                let form = symbols.operate(operator, &a, &if is_constant { right.into() } else { b.clone() });
                assert_holds(&mut symbols, &form, [(a, left), (b, right)], result);
            }
        }
        for sign in [Sign::Signed, Sign::Unsigned] {
            for value in -300..300 {
                let (mut symbols, to) = (Symbols::new(false), Integer { bits: 8, sign });
                let [a, b] = unknowns(&mut symbols, Interval { low: value.min(-1), high: 300 });
                let form = symbols.wrap(&a, to);
                assert_holds(&mut symbols, &form, [(a, value), (b, 0)], to.wrap(value));
            }
        }
    }

    fn assert_holds(symbols: &mut Symbols, form: &Form, operands: [(Form, i128); 2], result: i128) {
        let interval = symbols.interval_of(form);
        assert!((interval.low..=interval.high).contains(&result));
        let value = |form: &Form| {
            let known = |symbol: &Symbol| operands.iter().find(|(own, _)| own.as_atom() == Some(symbol));
            form.map(|symbol| Form::from(known(symbol).map_or(result, |(_, value)| *value))).offset()
        };
        for axiom in form.as_atom().map(|&symbol| symbols.axioms(symbol)).unwrap_or_default().iter() {
            assert!(value(&axiom.form) >= 0 || axiom.conditions.iter().any(|condition| value(condition) < 0));
        }
    }
}
