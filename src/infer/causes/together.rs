//! Works out what each cause frees alone, and which causes pay only when they are fixed together.

use std::collections::BTreeMap;

use super::{Blame, Cause};

/// Nobody sets out to fix more causes than this in one go.
const LARGEST_GROUP: usize = 64;

#[derive(Clone)]
pub struct Together {
    /// Positions among the causes, the cause's own included.
    pub causes: Vec<usize>,
    /// The pointers that no cause outside the group reaches.
    pub gain: usize,
}

pub fn share_out(causes: &mut [Cause], blame: &Blame) {
    let mut weights: BTreeMap<&[usize], usize> = BTreeMap::new();
    for (reaching, counted) in blame.causes.iter().zip(&blame.counted).filter(|(_, counted)| !counted.is_empty()) {
        match reaching[..] {
            [only] => causes[only].gain += counted.len(),
            [_, _, ..] if reaching.len() <= LARGEST_GROUP => *weights.entry(reaching).or_default() += counted.len(),
            _ => {}
        }
    }
    // For each cause, the best so far of the shared pointers that a group frees for each of its members.
    let mut best = vec![0.0; causes.len()];
    for &group in weights.keys() {
        let is_inside = |other: &[usize]| other.iter().all(|member| group.binary_search(member).is_ok());
        let shared: usize = weights.iter().filter(|(other, _)| is_inside(other)).map(|(_, weight)| weight).sum();
        let gain = shared + group.iter().map(|&member| causes[member].gain).sum::<usize>();
        let worth = shared as f64 / group.len() as f64;
        for &member in group {
            if worth > best[member] {
                best[member] = worth;
                causes[member].together = Some(Together { causes: group.to_vec(), gain });
            }
        }
    }
}
