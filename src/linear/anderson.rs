//! Anderson's mixing: the combination of the iterates so far whose residuals cancel best.

use super::dense::{add_multiple, dot};

/// A change in the residual that is this nearly a combination of earlier ones says nothing new.
const DEPENDENT: f64 = 1e-7;

#[derive(Default)]
pub(crate) struct Anderson {
    /// The latest iterate and its residual.
    latest: Option<[Vec<f64>; 2]>,
    /// Changes in both, combined so that those in the residual are orthonormal.
    changes: Vec<[Vec<f64>; 2]>,
}

impl Anderson {
    /// Takes in an iterate and its residual, and returns the best combination of each.
    pub fn mix(&mut self, given: [&[f64]; 2]) -> [Vec<f64>; 2] {
        if let Some(mut change) = self.latest.replace(given.map(<[f64]>::to_vec)) {
            (0..2).for_each(|k| add_multiple(&mut change[k], -1.0, given[k]));
            let before = dot(&change[1], &change[1]).sqrt();
            self.project(&mut change);
            let norm = dot(&change[1], &change[1]).sqrt();
            if norm > DEPENDENT * before {
                change.iter_mut().flatten().for_each(|entry| *entry /= norm);
                self.changes.push(change);
            }
        }
        let mut best = given.map(<[f64]>::to_vec);
        self.project(&mut best);
        best
    }

    fn project(&self, pair: &mut [Vec<f64>; 2]) {
        for change in &self.changes {
            let share = dot(&change[1], &pair[1]);
            (0..2).for_each(|k| add_multiple(&mut pair[k], -share, &change[k]));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_linear_system_is_solved_in_as_many_steps_as_it_has_eigenvalues() {
        let diagonal = |k: usize| [0.5, 3.0, -2.0][k % 3];
        let (mut anderson, mut x) = (Anderson::default(), vec![0.0; 12]);
        for _ in 0..4 {
            let residual = Vec::from_iter((0..12).map(|k| k as f64 - diagonal(k) * x[k]));
            let [best, lacking] = anderson.mix([&x, &residual]);
            x = best;
            add_multiple(&mut x, 1.0, &lacking);
        }
        assert!((0..12).all(|k| (x[k] - k as f64 / diagonal(k)).abs() < 1e-12));
    }
}
