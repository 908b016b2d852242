//! A set of small numbers that takes room only where it has members.
//!
//! Each function has some, over the variables and fields of the whole program, so plain bit sets would grow with the
//! square of its size.

use smallvec::SmallVec;

#[derive(Clone, Default)]
pub struct SparseSet {
    /// The words that are not zero, each after its position. Sorted.
    words: SmallVec<[(u32, u32); 2]>,
}

fn word_of(member: usize) -> (u32, u32) {
    ((member / u32::BITS as usize) as u32, 1 << (member % u32::BITS as usize))
}

impl SparseSet {
    pub fn contains(&self, member: usize) -> bool {
        let (position, bit) = word_of(member);
        self.find(position).is_ok_and(|at| self.words[at].1 & bit != 0)
    }

    pub fn insert(&mut self, member: usize) {
        let (position, bit) = word_of(member);
        match self.find(position) {
            Ok(at) => self.words[at].1 |= bit,
            Err(at) => self.words.insert(at, (position, bit)),
        }
    }

    pub fn add(&mut self, other: &SparseSet) {
        let (known, mut at) = (self.words.len(), 0);
        for &(position, bits) in &other.words {
            at += self.words[at..known].iter().take_while(|(own, _)| *own < position).count();
            match self.words[..known].get_mut(at) {
                Some((own, word)) if *own == position => *word |= bits,
                _ => self.words.push((position, bits)),
            }
        }
        if self.words.len() > known {
            self.words.sort();
        }
    }

    fn find(&self, position: u32) -> Result<usize, usize> {
        self.words.binary_search_by_key(&position, |(own, _)| *own)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn a_union_has_just_the_members_of_its_parts() {
        let (mut random, mut all, mut expected) = (fastrand::Rng::with_seed(0), SparseSet::default(), BTreeSet::new());
        for _ in 0..40 {
            let (mut part, members) = (SparseSet::default(), [(); 5].map(|()| random.usize(..2000)));
            members.iter().for_each(|&member| part.insert(member));
            all.add(&part);
            expected.extend(members);
            assert_eq!(BTreeSet::from_iter((0..2000).filter(|&member| all.contains(member))), expected);
        }
    }
}
